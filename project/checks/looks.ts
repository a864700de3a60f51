/** The steps that look at the processor, its tables and the devices as they are now. */
import { hex, isSet } from '../../emulator-worker/arch/bit-layout.ts';
import type { Descriptor } from '../../emulator-worker/arch/descriptor.ts';
import { DESCRIPTOR_BYTES } from '../../emulator-worker/arch/descriptor-layout.ts';
import { formatOfEntry, pageEntry } from '../../emulator-worker/arch/page-entry.ts';
import { entryName } from '../../emulator-worker/arch/page-table.ts';
import { inspectDescriptors } from '../../emulator-worker/inspect/descriptors.ts';
import { inspectGates } from '../../emulator-worker/inspect/gates.ts';
import { inspectTask } from '../../emulator-worker/inspect/task-state.ts';
import { type Walk, walk } from '../../emulator-worker/inspect/walk.ts';
import type { Machine } from '../../emulator-worker/machine/machine.ts';
import { REGISTERS, type StepOf, TSS_STACKS } from './schema.ts';
import { expected } from './unmet.ts';
import { describeValue, expectNumber, numberOf, readRegister, type Scope } from './values.ts';

export function lookAtCpu(scope: Scope, step: StepOf<'cpu'>): void {
  const { cpu } = scope;
  if (step.mode && step.mode !== cpu.mode)
    throw expected(`${step.mode} mode`, `the processor is in ${cpu.mode} mode`);
  if (step.ring !== undefined && step.ring !== cpu.cpl)
    throw expected(`ring ${step.ring}`, `the processor is in ring ${cpu.cpl}`);
  for (const name of REGISTERS) expectNumber(scope, name.toUpperCase(), readRegister(cpu, name), step[name]);
}

/** For each property: the bit, the value of it that denies the property, and whether every level has a say. */
const PAGE_PROPERTIES = [
  { name: 'writable', words: 'writable', bit: pageEntry.writable, denies: false, allLevels: true },
  { name: 'user', words: 'open to ring 3', bit: pageEntry.user, denies: false, allLevels: true },
  { name: 'executable', words: 'executable', bit: pageEntry.noExecute, denies: true, allLevels: true },
  { name: 'global', words: 'global', bit: pageEntry.global, denies: false, allLevels: false },
  { name: 'accessed', words: 'marked accessed', bit: pageEntry.accessed, denies: false, allLevels: false },
  { name: 'dirty', words: 'marked dirty', bit: pageEntry.dirty, denies: false, allLevels: false },
] as const;

const PAGE_SIZES = { '4K': 2 ** 12, '2M': 2 ** 21, '4M': 2 ** 22, '1G': 2 ** 30 } as const;

function whyUnmapped({ denials: [denial] }: Walk): string {
  if (!denial) return 'the processor cannot form that address';
  return `${entryName(denial.step)} ${denial.rule === 'not-present' ? 'is not present' : 'sets a reserved bit'}`;
}

export function lookAtMapping(scope: Scope, step: StepOf<'mapping'>): void {
  const { cpu } = scope;
  const subject = describeValue(scope, step.address);
  const found = walk(cpu.board.physical, cpu, numberOf(scope, step.address), { kind: 'read', user: false });
  const { controls, steps, physical } = found;
  if (!controls) throw expected(`page tables for ${subject}`, 'paging is off');
  if (step.present === false) {
    if (physical === undefined) return;
    throw expected(`${subject} to be unmapped`, `it leads to physical address ${hex(physical)}`);
  }
  if (physical === undefined) throw expected(`${subject} to be mapped`, whyUnmapped(found));
  expectNumber(scope, `the physical address of ${subject}`, physical, step.physical);

  const leaf = steps[steps.length - 1];
  const { span } = formatOfEntry(leaf.entry, leaf.level, controls);
  if (step.size && PAGE_SIZES[step.size] !== span) {
    const [size] = Object.entries(PAGE_SIZES).find(([, bytes]) => bytes === span) ?? [];
    throw expected(`${subject} to be in a ${step.size} page`, `${entryName(leaf)} maps a ${size} page`);
  }
  for (const { name, words, bit, denies, allLevels } of PAGE_PROPERTIES) {
    const against = (allLevels ? steps : [leaf]).find(
      ({ entry, level }) =>
        formatOfEntry(entry, level, controls).fields.includes(bit) && isSet(entry, bit) === denies,
    );
    if (step[name] === true && against)
      throw expected(
        `${subject} to be ${words}`,
        `${entryName(against)} ${denies ? 'sets' : 'lacks'} ${bit.label}`,
      );
    if (step[name] === false && !against) {
      const everywhere = denies ? `no level sets ${bit.label}` : `every level sets ${bit.label}`;
      throw expected(
        `${subject} not to be ${words}`,
        allLevels ? everywhere : `${entryName(leaf)} sets ${bit.label}`,
      );
    }
  }
}

const TYPE_NAMES: Record<Descriptor['kind'], string> = {
  code: 'a code segment',
  data: 'a data segment',
  tss: 'a TSS',
  ldt: 'an LDT',
  'call-gate': 'a call gate',
  'interrupt-gate': 'an interrupt gate',
  'trap-gate': 'a trap gate',
  'task-gate': 'a task gate',
  reserved: 'of no valid type',
};

/** Or else why there is none. */
function findDescriptor({ cpu }: Scope, { table, index }: StepOf<'descriptor'>): Descriptor | string {
  const bus = cpu.board.physical;
  const name = table.toUpperCase();
  if (table === 'idt') {
    const { entries, limit, entryBytes } = inspectGates(bus, cpu, index);
    if (cpu.mode === 'real') return 'real mode has no gates';
    if ((index + 1) * entryBytes > limit + 1) return `it lies past the IDT's limit, ${hex(limit)}`;
    return entries.find(({ vector }) => vector === index)?.descriptor ?? 'the IDT is not mapped there';
  }
  const { entries, limit, loaded } = inspectDescriptors(bus, cpu, table, index);
  if (!loaded) return `no ${name} is loaded`;
  if ((index + 1) * DESCRIPTOR_BYTES > limit + 1) return `it lies past the ${name}'s limit, ${hex(limit)}`;
  return entries.find((entry) => entry.index === index)?.descriptor ?? `the ${name} is not mapped there`;
}

function bitsOf(descriptor: Descriptor): number | string | undefined {
  if (descriptor.kind === 'code' && descriptor.long)
    return descriptor.big ? 'invalid, with both L and D set' : 64;
  if ('big' in descriptor) return descriptor.big ? 32 : 16;
  return 'bits' in descriptor ? descriptor.bits : undefined;
}

export function lookAtDescriptor(scope: Scope, step: StepOf<'descriptor'>): void {
  const { table, index } = step;
  const subject =
    table === 'idt'
      ? `IDT gate ${index}`
      : `${table.toUpperCase()} entry ${index} (offset ${hex(index * DESCRIPTOR_BYTES)})`;
  const found = findDescriptor(scope, step);
  if (step.present === false) {
    if (typeof found === 'string' || !found.present) return;
    throw expected(`${subject} to be absent`, `it is ${TYPE_NAMES[found.kind]} with P set`);
  }
  if (typeof found === 'string') throw expected(`${subject} to be present`, found);
  if (!found.present) throw expected(`${subject} to be present`, 'its P bit is clear');
  const isOtherKind = `it is ${TYPE_NAMES[found.kind]}`;
  if (step.type && step.type !== found.kind)
    throw expected(`${subject} to be ${TYPE_NAMES[step.type]}`, isOtherKind);
  if (step.dpl !== undefined && step.dpl !== found.dpl)
    throw expected(`${subject} to have DPL ${step.dpl}`, `it has DPL ${found.dpl}`);
  const bits = bitsOf(found);
  if (step.bits && step.bits !== bits) {
    const seen = typeof bits === 'number' ? `${bits}-bit` : bits;
    throw expected(`${subject} to be ${step.bits}-bit`, seen ? `it is ${seen}` : isOtherKind);
  }
  if (step.writable !== undefined && step.writable !== (found.kind === 'data' && found.writable))
    throw expected(`${subject} to be ${step.writable ? 'writable' : 'read-only'}`, 'it is not');

  const numbers: Partial<Record<'base' | 'limit' | 'selector' | 'offset' | 'ist', bigint | number>> &
    Descriptor = found;
  for (const name of ['base', 'limit', 'selector', 'offset', 'ist'] as const) {
    const [match, seen] = [step[name], numbers[name]];
    const field = name === 'ist' ? 'IST number' : name;
    if (seen !== undefined) expectNumber(scope, `the ${field} in ${subject}`, seen, match);
    else if (match !== undefined) throw expected(`${subject} to have the field ${name}`, isOtherKind);
  }
}

export function lookAtTss(scope: Scope, step: StepOf<'tss'>): void {
  const task = inspectTask(scope.cpu.board.physical, scope.cpu);
  if (!task) throw expected('a TSS', 'TR is null: no ltr has run');
  for (const stack of TSS_STACKS) {
    if (step[stack] === undefined) continue;
    const name = stack.toUpperCase();
    const value = task.fields.find((field) => [name, name.replace('RSP', 'ESP')].includes(field.name))?.value;
    if (typeof value !== 'bigint')
      throw expected(`the TSS to have ${name}`, `it is ${value ?? 'only in a 64-bit TSS'}`);
    expectNumber(scope, `the TSS's ${name}`, value, step[stack]);
  }
}

export function lookAtVirtio({ board }: Machine, scope: Scope, step: StepOf<'virtio'>): void {
  const { disk = 0, queue: number = 0 } = step;
  const name = step.device === 'console' ? 'the virtio console' : `virtio disk ${disk}`;
  const device = board.storage.virtioDevices.at(step.device === 'console' ? 0 : 1 + disk);
  if (!device) throw expected(name, 'the machine has none');
  const { status, accepted, interruptStatus } = device.state;
  expectNumber(scope, `the status of ${name}`, status, step.status);
  const features = (BigInt(accepted[1]) << 32n) | BigInt(accepted[0]);
  expectNumber(scope, `the set of features accepted for ${name}`, features, step.features);
  expectNumber(scope, `the interrupt status of ${name}`, interruptStatus, step.interruptStatus);

  const subject = `queue ${number} of ${name}`;
  const queue = device.queues.at(number)?.state;
  if (!queue) throw expected(subject, 'it has none');
  if (step.ready !== undefined && step.ready !== queue.ready)
    throw expected(`${subject} ${step.ready ? '' : 'not '}to be ready`, `it is${queue.ready ? '' : ' not'}`);
  expectNumber(scope, `the number of requests completed on ${subject}`, queue.next, step.used);
}
