/** How instructions that need no helper tell the probes what they do. */
import { RFLAGS } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import type { Builder } from '../ir/builder.ts';
import { helper } from '../ir/helper.ts';
import type { Truth, Value } from '../ir/values.ts';
import { SLICE } from '../layout.ts';

/** Thrown by an instruction that a breakpoint keeps from starting. */
export const BREAKPOINT = Symbol('breakpoint');

const checkBreakpoints = helper((cpu) => {
  const { probes, slice } = cpu.board;
  if (probes.breaksAt(cpu, slice.instructions - 1)) throw BREAKPOINT;
});

const msrWritten = helper((cpu, call) => cpu.board.probes.noteWrite(cpu, call.number(0)));

function noteNewFlags(cpu: Cpu, flags: number): void {
  if (cpu.systemFlags & ~flags & RFLAGS.IF) cpu.board.probes.noteWrite(cpu, 'if');
}

const flagsWritten = helper((cpu, call) => noteNewFlags(cpu, call.number(0)));

const transferred = helper((cpu, call) => {
  noteNewFlags(cpu, call.number(1));
  cpu.board.probes.noteWrite(cpu, 'ss');
  cpu.board.probes.noteTransfer(cpu, call.number(0));
});

/** Notes that the instruction writes such a register, and gives whether a probe may want to know which. */
function registersAreWatched(ir: Builder): Truth {
  ir.setField(SLICE.busyWrite, 4, 1);
  return ir.not(ir.equal(ir.field(SLICE.watchesRegisters, 4), 0));
}

/** Comes first in its instruction. */
export function breakHere(ir: Builder): void {
  ir.call(checkBreakpoints);
}

/** These come after all in their instruction that may fault. */
export function noteMsrs(ir: Builder, ...indices: number[]): void {
  const watched = registersAreWatched(ir);
  for (const index of indices) ir.callIf(watched, msrWritten, index);
}

export function noteFlags(ir: Builder, flags: Value): void {
  ir.callIf(registersAreWatched(ir), flagsWritten, flags);
}

/** CS, SS and RFLAGS are loaded together. */
export function noteTransfer(ir: Builder, cpl: number, flags: Value): void {
  ir.callIf(registersAreWatched(ir), transferred, cpl, flags);
}
