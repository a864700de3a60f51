/** Names the code behind a device's state, and the code that an interrupt goes to. */
import type { Mark } from '../../devices/journal.ts';
import type { JournalKey } from '../../inspect/devices/source.ts';
import { queueName, type VirtioUnit } from '../../inspect/devices/virtio-units.ts';
import { inspectGates } from '../../inspect/gates.ts';
import { type Link, type Words, words } from '../finding.ts';
import { place } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { codeOf } from '../writers.ts';
import { nextMnemonic } from './accesses.ts';

/** Where the instructions that load all the flags take them from. */
const FLAGS_SOURCES = new Map<string | undefined, string>([
  ['iret', 'the RFLAGS in its frame'],
  ['popf', 'the value that it popped'],
  ['sysret', 'R11'],
]);

/** Leads to a device in the Devices panel. */
export function device(name: string, text = name): Link {
  return { text, target: { view: 'device', name } };
}

/** Leads to the rings of a virtio device. */
export function queueLink(unit: VirtioUnit, index?: number): Link {
  const queue = index === undefined ? '' : `'s ${queueName(unit.device, index)}`;
  return device(`${unit.name} queues`, `the ${unit.name} device${queue}`);
}

export function capitalised(text: string): string {
  return text[0].toUpperCase() + text.slice(1);
}

/** The journal's entry, unless it is the firmware's. */
export function markOf({ machine }: Scene, key: JournalKey): Mark | undefined {
  return machine.board.interrupts.journal.lastByGuest(...key);
}

export function codeOfMark(scene: Scene, { instructions, cpu }: Mark): Promise<Words> {
  return codeOf(scene, { at: instructions - 1, cpu });
}

/** "The mask was last written by ...". `subject` starts the sentence. */
export async function whoSet(scene: Scene, key: JournalKey, subject: string): Promise<Words> {
  const mark = markOf(scene, key);
  if (!mark) return words`${subject} is as the firmware left it: the kernel has never written it.`;
  return words`${subject} was last written by ${await codeOfMark(scene, mark)}.`;
}

export async function whoClearedIf(scene: Scene, cpu: number): Promise<Words> {
  const { machine, past } = scene;
  const write = await past.lastWrite({ register: 'if' }, cpu);
  if (write.by === 'nobody') return words`IF has never been set since the machine started.`;
  if (write.by === 'unknown')
    return words`IF has been clear since instruction ${write.since.toLocaleString('en-US')} or before.`;
  const code = await codeOf(scene, write.site);
  const [trap] = machine.probes.traps.recent(write.site.at + 1, 1);
  if (trap?.at === write.site.at) {
    return words`The processor cleared IF as it entered ${handlerOf(scene, cpu, trap.vector)} from ${code}, as an interrupt gate does.`;
  }
  const loader = await past.visit(write.site.at, () => nextMnemonic(machine.cpus[cpu]));
  const source = FLAGS_SOURCES.get(loader);
  return source
    ? words`IF was cleared by the ${loader ?? ''} at ${code}, because ${source} lacks it (0x200).`
    : words`IF was cleared by ${code}.`;
}

export function handlerAddress({ machine }: Scene, cpu: number, vector: number): bigint | undefined {
  const { entries } = inspectGates(machine.physical, machine.cpus[cpu], vector);
  const entry = entries.find((each) => each.vector === vector);
  if (!entry) return undefined;
  const { descriptor, raw } = entry;
  if (!descriptor) return ((raw[0] >> 16n) << 4n) + BigInt.asUintN(16, raw[0]);
  return 'offset' in descriptor && descriptor.present ? descriptor.offset : undefined;
}

/** "the handler on_timer (timer.c:8)". */
export function handlerOf(scene: Scene, cpu: number, vector: number): Words {
  const address = handlerAddress(scene, cpu, vector);
  if (address === undefined) return ['its handler'];
  const link = place(scene.symbols, address);
  // A handler may begin with an inlined call, which would lend it the wrong name.
  const { symbol, inlined = [] } = scene.symbols.locate(address);
  return words`the handler ${symbol && inlined.length > 0 ? { ...link, text: symbol.name } : link}`;
}
