/** Names the code behind a device's state, and the code that an interrupt goes to. */
import type { Cpu } from '../../cpu/cpu.ts';
import type { Site } from '../../cpu/probes/probe.ts';
import type { Mark } from '../../devices/journal.ts';
import { backtrace } from '../../inspect/code/backtrace.ts';
import { loadDisassembler } from '../../inspect/code/disassembler.ts';
import { codeAddress } from '../../inspect/code/position.ts';
import type { JournalKey } from '../../inspect/devices/source.ts';
import { queueName, type VirtioUnit } from '../../inspect/devices/virtio-units.ts';
import { inspectGates } from '../../inspect/gates.ts';
import { describeLine } from '../../inspect/symbols/symbols.ts';
import { type Link, type Words, words } from '../finding.ts';
import { count, place } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { isInBios } from './loop.ts';

/** A wait is at most this many calls above the instruction at which it is caught. */
const FRAMES = 4;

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

/** The caller of the function at an address. Of inlined calls, the innermost and the one in a real function. */
async function callersOf({ machine, symbols }: Scene, cpu: Cpu, address: bigint): Promise<Link[]> {
  const { symbol, inlined = [] } = symbols.locate(address);
  if (!symbol) return [];
  const calls = inlined.flatMap(({ calledAt }, depth): Link[] => {
    if (!calledAt || (depth > 0 && depth < inlined.length - 1)) return [];
    const name = inlined.at(depth + 1)?.name ?? symbol.name;
    return [{ text: `${name} (${describeLine(calledAt)})`, target: { view: 'code', address } }];
  });
  if (calls.length > 0) return calls;
  const frames = backtrace(machine, cpu, symbols, await loadDisassembler(), FRAMES);
  const own = frames.findIndex((frame) => frame.place.symbol?.start === symbol.start);
  const caller = own < 0 ? undefined : frames.at(own + 1);
  const sure =
    caller?.waitsFor === 'call' && frames.slice(0, own + 2).every(({ evidence }) => evidence !== 'guess');
  return sure && caller.place.source ? [place(symbols, caller.place.address)] : [];
}

/** "outb (x86.h:12), called from pic_init (pic.c:20)": a kernel's `outb` or `lock` alone would say nothing. */
export async function codeAt(scene: Scene, cpu: number, address: bigint, at?: number): Promise<Words> {
  const when = at === undefined ? {} : { at, cpu };
  const link = { ...place(scene.symbols, address), ...when };
  if (isInBios(address)) return words`the BIOS (${link})`;
  const callers = await callersOf(scene, scene.machine.cpus[cpu], address);
  return [
    link,
    ...callers.flatMap((caller, depth) => [depth === 0 ? ', called from ' : ' in ', { ...caller, ...when }]),
  ];
}

/** The instruction that a processor runs at a moment. */
export async function codeOf(scene: Scene, { at, cpu }: Pick<Site, 'at' | 'cpu'>): Promise<Words> {
  const { machine, past } = scene;
  if (at < past.earliest)
    return words`an instruction before the recorded history, after ${count(at, 'instruction')}`;
  return past.visit(at, () => codeAt(scene, cpu, codeAddress(machine.cpus[cpu]), at));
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
  return words`IF was cleared by ${code}.`;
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
  return address === undefined ? ['its handler'] : words`the handler ${place(scene.symbols, address)}`;
}
