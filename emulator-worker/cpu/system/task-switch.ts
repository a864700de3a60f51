/** Hardware task switches (SDM vol. 3, 8.3). Long mode has none. */
import { ATTRIBUTE, SYSTEM_TYPE } from '../../arch/descriptor-layout.ts';
import { CR0, RFLAGS } from '../../arch/registers.ts';
import { isNullSelector, selectorLayout } from '../../arch/selector.ts';
import { type LegacyTssLayout, readTssField, type TssField } from '../../arch/tss.ts';
import type { Cpu } from '../cpu.ts';
import { CS, GS, RSP, SS } from '../decode/instruction.ts';
import { generalProtection, invalidTss } from '../fault.ts';
import { SUPERVISOR } from '../mmu/permissions.ts';
import { setCr3 } from './control-registers.ts';
import { DR6, DR7 } from './debug-registers.ts';
import { descriptorAt, markAccessed, setTypeBit, tableAddress } from './descriptor-tables.ts';
import { ALL_FLAGS } from './flags-image.ts';
import {
  dataSegment,
  entryPoint,
  readTarget,
  requireCodeFor,
  requirePresent,
  stackSegment,
} from './segment-loads.ts';
import { isPresent, nullSegment, RPL, type SegmentRegister, virtual8086Segment } from './segment-register.ts';
import { Stack } from './stack.ts';
import { AVAILABLE_TSS, BUSY_TSS, systemSegment } from './system-segments.ts';
import { layoutOf } from './task-state.ts';

/** How the running task is left. An interrupt is a `call`. */
export interface Leaving {
  readonly reason: 'jump' | 'call' | 'return';
  readonly rip: bigint;
  readonly rflags: number;
  readonly errorCode?: number;
}

/** A 16-bit TSS leaves the upper halves of the registers undefined; processors set them. */
const UPPER_HALF = 0xffff0000n;
/** A task switch sets CR0.TS. */
const LOADED_WITH_TASK = ['tr', 'ldtr', 'cr0', 'ss', 'ds', 'es', 'fs', 'gs'] as const;

function writeField(
  cpu: Cpu,
  tss: SegmentRegister,
  { offset, bytes }: TssField,
  value: bigint | number,
): void {
  cpu.mmu.write(tableAddress(cpu, tss, offset), bytes, value, SUPERVISOR);
}

function requireWhole(tss: SegmentRegister, lastField: TssField): void {
  if (tss.limit < lastField.offset + lastField.bytes - 1)
    throw invalidTss(tss.selector, { rule: 'tss-too-small', tss });
}

function saveTask(cpu: Cpu, { rip, rflags }: Leaving): void {
  const { tr } = cpu;
  const layout = layoutOf(tr);
  writeField(cpu, tr, layout.instructionPointer, rip);
  writeField(cpu, tr, layout.flags, rflags);
  for (const [index, field] of layout.registers.entries()) writeField(cpu, tr, field, cpu.register(index));
  for (const [index, field] of layout.segments.entries()) writeField(cpu, tr, field, cpu.selector(index));
}

/** The selectors are in place already, so a fault here belongs to the new task. */
function loadDescriptors(cpu: Cpu): void {
  if (!isNullSelector(cpu.ldtr.selector)) {
    const { segment } = systemSegment(cpu, cpu.ldtr.selector, [SYSTEM_TYPE.ldt], invalidTss);
    if (!isPresent(segment)) throw invalidTss(segment.selector, { rule: 'segment-not-present', segment });
    cpu.ldtr = segment;
  }
  if (cpu.systemFlags & RFLAGS.VM) return;
  // The stack comes first, so that a handler has one if anything else is wrong.
  cpu.setSegment(SS, stackSegment(cpu, cpu.selector(SS), cpu.cpl, false, invalidTss));
  const code = readTarget(cpu, cpu.selector(CS), invalidTss);
  requireCodeFor(cpu, code.segment, cpu.cpl, invalidTss);
  cpu.setSegment(CS, markAccessed(cpu, code));
  for (const [index, { selector }] of cpu.segments.entries()) {
    if (index !== CS && index !== SS) cpu.setSegment(index, dataSegment(cpu, selector, invalidTss));
  }
}

function loadTask(cpu: Cpu, layout: LegacyTssLayout, image: Uint8Array, nested: boolean): void {
  const read = (field: TssField | undefined): number => (field ? Number(readTssField(image, field)) : 0);
  const { probes } = cpu.board;
  for (const name of LOADED_WITH_TASK) probes.noteWrite(cpu, name);
  if (layout.cr3 && cpu.cr0 & CR0.PG) probes.noteWrite(cpu, 'cr3');
  probes.noteTransfer(cpu, read(layout.flags) & RFLAGS.VM ? 3 : read(layout.segments[CS]) & RPL);
  cpu.rip = readTssField(image, layout.instructionPointer);
  cpu.rflags = (read(layout.flags) & ALL_FLAGS) | (nested ? RFLAGS.NT : 0);
  for (const [index, field] of layout.registers.entries()) {
    cpu.setRegister(index, readTssField(image, field) | (field.bytes === 2 ? UPPER_HALF : 0n), 4);
  }
  const virtual = (cpu.systemFlags & RFLAGS.VM) !== 0;
  for (let index = 0; index <= GS; index++) {
    cpu.setSegment(index, (virtual ? virtual8086Segment : nullSegment)(read(layout.segments[index])));
  }
  cpu.ldtr = nullSegment(read(layout.ldt));
  cpu.cpl = virtual ? 3 : cpu.selector(CS) & RPL;
  cpu.cr0 = (cpu.cr0 | CR0.TS) >>> 0;
  cpu.debug.control = (cpu.debug.control & ~DR7.localEnables) >>> 0;
  cpu.debug.refresh();
  try {
    if (layout.cr3 && cpu.cr0 & CR0.PG) setCr3(cpu, readTssField(image, layout.cr3));
    loadDescriptors(cpu);
  } finally {
    cpu.refreshMode();
  }
  if (read(layout.debugTrap) & 1) cpu.debug.trap(DR6.BT);
}

export function switchTask(cpu: Cpu, selector: number, leaving: Leaving): void {
  const { reason, errorCode } = leaving;
  const { mmu, tr: old } = cpu;
  const returns = reason === 'return';
  const next = systemSegment(
    cpu,
    selector,
    returns ? BUSY_TSS : AVAILABLE_TSS,
    returns ? invalidTss : generalProtection,
  );
  requirePresent(next.segment);
  const [layout, oldLayout] = [layoutOf(next.segment), layoutOf(old)];
  requireWhole(next.segment, layout.ioMapBase ?? layout.ldt);
  requireWhole(old, oldLayout.segments[oldLayout.segments.length - 1]);

  // Both TSSs must be within reach before either changes.
  const address = tableAddress(cpu, next.segment, 0);
  mmu.load(address, layout.bytes, new Uint8Array(layout.bytes), reason === 'call', SUPERVISOR);
  mmu.probeWrite(tableAddress(cpu, old, 0), oldLayout.ldt.offset, SUPERVISOR);
  if (reason !== 'call') {
    const oldEntry = tableAddress(cpu, cpu.gdtr, old.selector & selectorLayout.index.lowMask);
    setTypeBit(cpu, descriptorAt(cpu, oldEntry, old.selector), ATTRIBUTE.busy, false);
  }
  saveTask(cpu, leaving);
  if (reason === 'call') writeField(cpu, next.segment, layout.previousTask, old.selector);
  cpu.tr = setTypeBit(cpu, next, ATTRIBUTE.busy, true);
  cpu.refreshTables();
  loadTask(cpu, layout, mmu.readBytes(address, layout.bytes, SUPERVISOR), reason === 'call');

  if (errorCode !== undefined) {
    // Not `Stack.current`: with #AC among its faults, delivering an exception could fault without end.
    const stack = new Stack(cpu, cpu.segment(SS), cpu.register(RSP), false, cpu.cpl);
    stack.push(layout.flags.bytes, [errorCode]);
    stack.adopt();
  }
  entryPoint(cpu, cpu.segment(CS), cpu.rip);
}
