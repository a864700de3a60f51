/** Who may run a system instruction. */
import { IOPL_SHIFT, RFLAGS } from '../../../arch/registers.ts';
import { generalProtection, invalidOpcode } from '../../fault.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import { faulting } from '../../ir/helper.ts';
import { nonCanonical } from '../../ir/ops/integer.ts';
import type { Truth, Value } from '../../ir/values.ts';
import { FILE } from '../../layout.ts';
import { nonCanonicalFault } from '../../mmu/linear.ts';

const notRingZero = faulting(({ cpl }) => generalProtection(0, { rule: 'privileged-instruction', cpl }));
const notProtectedMode = faulting(({ mode }) => invalidOpcode({ rule: 'needs-protected-mode', mode }));
const aboveIopl = faulting(({ cpl, iopl }) => generalProtection(0, { rule: 'io-privilege', cpl, iopl }));

export function privileged(semantics: Semantics): Semantics {
  return (ir, operands, instruction) => {
    if (ir.mode.cpl === 0) semantics(ir, operands, instruction);
    else ir.raise(notRingZero);
  };
}

/** For instructions about descriptors, which real and virtual-8086 mode do not know. */
export function protectedOnly(semantics: Semantics): Semantics {
  return (ir, operands, instruction) => {
    if (ir.mode.protectedMode) semantics(ir, operands, instruction);
    else ir.raise(notProtectedMode);
  };
}

export function lacksIoPrivilege(ir: Builder): Truth {
  const { cpl } = ir.mode;
  return cpl > 0 && ir.below(ir.and(ir.field(FILE.systemFlags, 4), RFLAGS.IOPL), cpl << IOPL_SHIFT);
}

export function requireIoPrivilege(ir: Builder): void {
  ir.callIf(lacksIoPrivilege(ir), aboveIopl);
}

const disabledInCr4 = faulting(({ cr4 }, call) =>
  invalidOpcode({ rule: 'disabled-in-cr4', bit: call.number(0), cr4 }),
);
const reservedByCr4 = faulting(({ cpl }, call) =>
  generalProtection(0, { rule: 'reserved-by-cr4', bit: call.number(0), cpl }),
);

export function isSetInCr4(ir: Builder, bit: number): Truth {
  return ir.overlaps(ir.field(FILE.cr4, 4), bit);
}

/** The instruction exists only while a bit of CR4 is set. */
export function enabledBy(bit: number, semantics: Semantics): Semantics {
  return (ir, operands, instruction) => {
    ir.callIf(ir.not(isSetInCr4(ir, bit)), disabledInCr4, bit);
    semantics(ir, operands, instruction);
  };
}

/** A bit of CR4 keeps the instruction for ring 0. */
export function reservedBy(bit: number, semantics: Semantics): Semantics {
  return (ir, operands, instruction) => {
    ir.callIf(ir.mode.cpl > 0 && isSetInCr4(ir, bit), reservedByCr4, bit);
    semantics(ir, operands, instruction);
  };
}

const notCanonical = faulting((_, call) => nonCanonicalFault(call.bigint(0), false));

export function requireCanonical(ir: Builder, address: Value): void {
  ir.callIf(ir.compute(nonCanonical, [address]), notCanonical, address);
}

/** From here on, the instruction is for ring 0. */
export function requireKernel(ir: Builder): void {
  if (ir.mode.cpl > 0) ir.raise(notRingZero);
}
