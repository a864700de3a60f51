/** Far RET and IRET (SDM vol. 2; vol. 3, 5.8.6 and 6.14.3). */
import { RFLAGS } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import { CS, DS, ES, FS, GS, RSP, type Size, SS } from '../decode/instruction.ts';
import { generalProtection } from '../fault.ts';
import { markAccessed } from './descriptor-tables.ts';
import { ALL_FLAGS, flagsAfterReturn } from './flags-image.ts';
import {
  enterCode,
  entryPoint,
  holds64BitCode,
  paragraphSegment,
  readTarget,
  requireCodeFor,
  stackSegment,
} from './segment-loads.ts';
import { dplOf, isConforming, nullSegment, RPL, virtual8086Segment } from './segment-register.ts';
import { Stack } from './stack.ts';
import { layoutOf, readTaskField } from './task-state.ts';
import { switchTask } from './task-switch.ts';

/** In the order in which a virtual-8086 frame holds them, from the top of the stack. */
export const DATA_SEGMENTS: readonly number[] = [ES, DS, FS, GS];

interface Return {
  readonly selector: number;
  readonly offset: bigint;
  readonly size: Size;
  /** The bytes of parameters to drop from the outer stack too. */
  readonly release: number;
  /** SS and RSP are in the frame even if the privilege level stays. */
  readonly popsStack: boolean;
}

/** Outer code must not inherit segments that it could not have loaded. */
function dropPrivilegedSegments(cpu: Cpu, cpl: number): void {
  for (const index of DATA_SEGMENTS) {
    if (cpu.selector(index) === 0) continue;
    const segment = cpu.segment(index);
    if (isConforming(segment) || dplOf(segment) >= cpl) continue;
    cpu.setSegment(index, { ...nullSegment(0), base: segment.base });
    cpu.board.probes.noteSegment(cpu, index);
  }
}

function returnTo(cpu: Cpu, inner: Stack, { selector, offset, size, release, popsStack }: Return): void {
  if (!cpu.protectedMode) {
    const code = paragraphSegment(cpu, CS, selector);
    const rip = entryPoint(cpu, code, offset);
    inner.adopt();
    enterCode(cpu, code, rip, cpu.cpl);
    return;
  }

  const descriptor = readTarget(cpu, selector);
  const { segment } = descriptor;
  const cpl = selector & RPL;
  if (cpl < cpu.cpl) throw generalProtection(selector, { rule: 'return-inwards', segment, cpl: cpu.cpl });
  requireCodeFor(cpu, segment, cpl);
  let stack = inner;
  if (popsStack || cpl > cpu.cpl) {
    const long = holds64BitCode(cpu, segment);
    const pointer = inner.pop(size);
    stack = new Stack(cpu, stackSegment(cpu, inner.popSelector(size), cpl, long), pointer, long, cpl);
    if (release) stack.release(release);
  }
  const rip = entryPoint(cpu, segment, offset);
  const code = markAccessed(cpu, descriptor);
  stack.adopt();
  if (cpl > cpu.cpl) dropPrivilegedSegments(cpu, cpl);
  enterCode(cpu, code, rip, cpl);
}

export function farReturn(cpu: Cpu, size: Size, release: number): void {
  const stack = Stack.current(cpu);
  const offset = stack.pop(size);
  const selector = stack.popSelector(size);
  stack.release(release);
  returnTo(cpu, stack, { selector, offset, size, release, popsStack: false });
}

function returnToVirtual8086(cpu: Cpu, stack: Stack, selector: number, offset: bigint, flags: number): void {
  const pointer = stack.pop(4);
  const selectors = [SS, ...DATA_SEGMENTS].map((index) => [index, stack.popSelector(4)]);
  for (const [index, value] of selectors) {
    cpu.setSegment(index, virtual8086Segment(value));
    cpu.board.probes.noteSegment(cpu, index);
  }
  cpu.setRegister(RSP, pointer, 4);
  cpu.rflags = flags & ALL_FLAGS;
  enterCode(cpu, virtual8086Segment(selector), BigInt.asUintN(16, offset), 3);
}

function returnFromTask(cpu: Cpu): void {
  if (cpu.longModeActive) throw generalProtection(0, { rule: 'nested-task-in-long-mode' });
  const previous = Number(readTaskField(cpu, layoutOf(cpu.tr).previousTask));
  switchTask(cpu, previous, { reason: 'return', rip: cpu.nextRip, rflags: cpu.rflags & ~RFLAGS.NT });
}

export function interruptReturn(cpu: Cpu, size: Size): void {
  const { slice, shortcuts, probes } = cpu.board;
  // Any IRET ends an NMI's handling, even one that faults.
  cpu.nmiBlocked = false;
  if (cpu.nmiPending) slice.cut();
  if (!probes.watchesTransfers && shortcuts.interruptReturn(size)) {
    const flags = cpu.systemFlags;
    slice.noteBusyWrite();
    if (flags & RFLAGS.RF) slice.holdResumeFlag();
    // The setter ends the slice if the other flags call for it.
    cpu.systemFlags = flags & ~RFLAGS.RF;
  } else {
    returnByFullRules(cpu, size);
  }
  probes.trapHooks?.afterInterruptReturn(cpu);
}

function returnByFullRules(cpu: Cpu, size: Size): void {
  if (cpu.protectedMode && cpu.systemFlags & RFLAGS.NT) {
    returnFromTask(cpu);
    return;
  }

  const stack = Stack.current(cpu);
  const offset = stack.pop(size);
  const selector = stack.popSelector(size);
  const image = stack.popNumber(size);
  if (image & RFLAGS.VM && cpu.mode === 'protected' && cpu.cpl === 0) {
    returnToVirtual8086(cpu, stack, selector, offset, image);
    return;
  }
  const flags = flagsAfterReturn(cpu, image, size);
  returnTo(cpu, stack, { selector, offset, size, release: 0, popsStack: cpu.mode === 'long' });
  cpu.rflags = flags;
}
