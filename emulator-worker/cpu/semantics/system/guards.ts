/** Who may run a system instruction. */
import { IOPL_SHIFT, RFLAGS } from '../../../arch/registers.ts';
import type { Cpu } from '../../cpu.ts';
import { generalProtection, invalidOpcode } from '../../fault.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import { faulting } from '../../ir/helper.ts';
import type { Truth } from '../../ir/values.ts';
import { FILE } from '../../layout.ts';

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

/** In a helper: the instruction exists only while a bit of CR4 is set. */
export function requireEnabled({ cr4 }: Cpu, bit: number): void {
  if (!(cr4 & bit)) throw invalidOpcode({ rule: 'disabled-in-cr4', bit, cr4 });
}

/** In a helper: a bit of CR4 keeps the instruction for ring 0. */
export function refuseIfReserved({ cr4, cpl }: Cpu, bit: number): void {
  if (cr4 & bit && cpl > 0) throw generalProtection(0, { rule: 'reserved-by-cr4', bit, cpl });
}
