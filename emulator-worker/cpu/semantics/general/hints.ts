/** Instructions that speak to caches and pipelines, which this processor does not have. */
import type { Semantics, SemanticsTable } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { memoryOperand } from '../../ir/operands.ts';

const PAUSE_NANOSECONDS = 100;

const nothing: Semantics = () => {};

/** A spinning processor is waiting for another, so it gives way. */
const spin = helper(({ board }) => {
  board.wait(PAUSE_NANOSECONDS);
  board.endTurn();
});

const checkReadable = helper((cpu, call) => {
  cpu.mmu.translate(call.address(0), 'read', cpu.privilege);
});

export const hints: SemanticsTable = {
  nop: nothing,
  prefetchw: nothing,
  prefetchnta: nothing,
  prefetcht0: nothing,
  prefetcht1: nothing,
  prefetcht2: nothing,
  lfence: nothing,
  mfence: nothing,
  sfence: nothing,
  pause: (ir) => ir.call(spin),
  clflush: (ir, [line]) => ir.call(checkReadable, ir.addressForHelper(memoryOperand(line), 'read')),
};
