/** Halting, SMAP's override, caches and the TLB. */
import { RFLAGS } from '../../../arch/registers.ts';
import { invalidOpcode } from '../../fault.ts';
import type { Semantics, SemanticsTable } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { memoryOperand } from '../../ir/operands.ts';
import { isCanonical } from '../../mmu/linear.ts';
import { privileged } from './guards.ts';

const halt = helper((cpu) => {
  cpu.activity = 'halted';
  cpu.board.slice.cut();
  cpu.advance();
});

const setAccessControl = helper((cpu, call) => {
  if (cpu.cpl > 0) throw invalidOpcode({ rule: 'privileged-instruction', cpl: cpu.cpl });
  cpu.systemFlags = (cpu.systemFlags & ~RFLAGS.AC) | call.number(0);
});

const invalidatePage = helper((cpu, call) => {
  if (isCanonical(call.bigint(0))) cpu.mmu.invalidate(call.address(0));
  cpu.advance();
});

/** It may drop the running code's own page, so the next instruction is looked up afresh. */
const invlpg: Semantics = (ir, [operand]) => {
  const page = memoryOperand(operand);
  ir.callAndJump(invalidatePage, ir.linearAddress(page.segment, ir.effectiveAddress(page)));
};

const noCacheToFlush = privileged(() => {});

export const processorControl: SemanticsTable = {
  hlt: privileged((ir) => ir.callAndJump(halt)),
  clac: (ir) => ir.call(setAccessControl, 0),
  stac: (ir) => ir.call(setAccessControl, RFLAGS.AC),
  invd: noCacheToFlush,
  wbinvd: noCacheToFlush,
  invlpg: privileged(invlpg),
};
