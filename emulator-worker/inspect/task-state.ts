/** The fields of the TSS that TR names. */
import { SYSTEM_TYPE } from '../arch/descriptor-layout.ts';
import { isNullSelector } from '../arch/selector.ts';
import {
  type LegacyTssLayout,
  readTssField,
  type TssField,
  tss16Layout,
  tss32Layout,
  tss64Layout,
} from '../arch/tss.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import type { SegmentRegisters } from './descriptors.ts';
import { pagingControls } from './page-tables.ts';
import { peekLinear } from './walk.ts';

interface NamedField extends TssField {
  readonly name: string;
  readonly meaning: string;
}

export interface TaskField extends NamedField {
  readonly value: bigint | 'past the limit' | 'not mapped';
}

export interface TaskView {
  readonly base: bigint;
  readonly limit: number;
  /** In the order of their offsets. */
  readonly fields: readonly TaskField[];
}

const REGISTERS = ['AX', 'CX', 'DX', 'BX', 'SP', 'BP', 'SI', 'DI'];
const SEGMENTS = ['ES', 'CS', 'SS', 'DS', 'FS', 'GS'];
const SWITCHED = 'Saved and loaded by a task switch.';
const IO_MAP = 'Where the I/O bitmap starts. Past the limit, there is none.';
const TYPE_MASK = 0xf;

const ringStack = (ring: number): string => `The stack on entering ring ${ring} from an outer ring.`;

function named(field: TssField | undefined, name: string, meaning: string): NamedField[] {
  return field ? [{ ...field, name, meaning }] : [];
}

function longFields(): NamedField[] {
  const { privilegeStacks, interruptStacks, ioMapBase } = tss64Layout;
  return [
    privilegeStacks.map((field, ring) => named(field, `RSP${ring}`, ringStack(ring))),
    interruptStacks.map((field, index) =>
      named(field, `IST${index + 1}`, `The stack of every gate whose IST is ${index + 1}.`),
    ),
    named(ioMapBase, 'I/O map', IO_MAP),
  ].flat(2);
}

function legacyFields(layout: LegacyTssLayout, prefix: string): NamedField[] {
  return [
    named(layout.previousTask, 'Link', 'The task that IRET returns to if NT is set.'),
    layout.stacks.map(({ pointer, selector }, ring) => [
      ...named(pointer, `${prefix}SP${ring}`, ringStack(ring)),
      ...named(selector, `SS${ring}`, "That stack's segment."),
    ]),
    named(layout.cr3, 'CR3', 'Loaded by a switch to this task.'),
    named(layout.instructionPointer, `${prefix}IP`, SWITCHED),
    named(layout.flags, `${prefix}FLAGS`, SWITCHED),
    layout.registers.map((field, index) => named(field, prefix + REGISTERS[index], SWITCHED)),
    layout.segments.map((field, index) => named(field, SEGMENTS[index], SWITCHED)),
    named(layout.ldt, 'LDT', 'Loaded by a switch to this task.'),
    named(layout.debugTrap, 'T', 'Bit 0 raises #DB on a switch to this task.'),
    named(layout.ioMapBase, 'I/O map', IO_MAP),
  ].flat(2);
}

function fieldsOf(cpu: SegmentRegisters): NamedField[] {
  if (pagingControls(cpu)?.mode === '4-level') return longFields();
  const type = cpu.tr.attributes & TYPE_MASK;
  const narrow = type === SYSTEM_TYPE.tss16 || type === SYSTEM_TYPE.busyTss16;
  return narrow ? legacyFields(tss16Layout, '') : legacyFields(tss32Layout, 'E');
}

/** Undefined before the first `ltr`. */
export function inspectTask(bus: PhysicalBus, cpu: SegmentRegisters): TaskView | undefined {
  const { selector, base, limit } = cpu.tr;
  if (isNullSelector(selector)) return undefined;
  const bytes = peekLinear(bus, cpu, base, tss64Layout.bytes);
  const read = (field: TssField): TaskField['value'] => {
    const end = field.offset + field.bytes;
    if (end > limit + 1) return 'past the limit';
    return end > bytes.length ? 'not mapped' : readTssField(bytes, field);
  };
  return { base, limit, fields: fieldsOf(cpu).map((field) => ({ ...field, value: read(field) })) };
}
