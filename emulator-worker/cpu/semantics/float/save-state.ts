/** Instructions that save and restore SSE's state, alone or with the rest. */
import { CR0, CR4 } from '../../../arch/registers.ts';
import type { Cpu } from '../../cpu.ts';
import { RAX } from '../../decode/instruction.ts';
import { invalidOpcode } from '../../fault.ts';
import type { AreaFormat } from '../../float/legacy-area.ts';
import { MXCSR_WRITABLE, reservedBitsFault } from '../../float/sse/mxcsr.ts';
import { fxrstor, fxsave, XSAVE_LEGACY_BYTES, xrstor, xsave } from '../../float/xsave-area.ts';
import type { Access, Semantics } from '../../ir/builder.ts';
import { faulting, helper } from '../../ir/helper.ts';
import { memoryOperand } from '../../ir/operands.ts';
import { FILE } from '../../layout.ts';
import { requireSse, requireX87 } from '../units.ts';
import type { Table } from './sse-lanes.ts';
import { unitUnavailable } from './x87-control.ts';

const reservedBits = faulting((_, call) => reservedBitsFault(call.number(0)));

const ldmxcsr: Semantics = (ir, [source]) => {
  requireSse(ir);
  const value = ir.readUnsigned(source);
  ir.callIf(ir.below(MXCSR_WRITABLE, value), reservedBits, value);
  ir.setField(FILE.mxcsr, 4, value);
};

const stmxcsr: Semantics = (ir, [destination]) => {
  requireSse(ir);
  ir.write(destination, ir.field(FILE.mxcsr, 4));
};

type Transfer = (cpu: Cpu, address: number, format: AreaFormat, mask: number) => void;

const FXSAVE_ALIGNMENT = 16;
const XSAVE_ALIGNMENT = 64;

/** The one difference between the two families' checks: XSAVE minds CR4.OSXSAVE, and not CR0.EM. */
const requireXsave = helper(({ cr0, cr4 }) => {
  if (!(cr4 & CR4.OSXSAVE)) throw invalidOpcode({ rule: 'xsave-disabled', cr4 });
  if (cr0 & CR0.TS) throw unitUnavailable(cr0);
});

function areaInstruction(transfer: Transfer, access: Access, family: 'fxsave' | 'xsave'): Semantics {
  const run = helper((cpu, call) => {
    const format = { widePointers: call.number(1) === 8, xmmCount: cpu.mode === 'long' ? 16 : 8 };
    transfer(cpu, call.address(0), format, cpu.get32(RAX));
  });
  return (ir, [operand], { operandSize }) => {
    const area = memoryOperand(operand);
    if (family === 'fxsave') {
      requireX87(ir);
      ir.call(run, ir.addressForHelper(area, access, FXSAVE_ALIGNMENT), operandSize);
    } else {
      ir.call(requireXsave);
      ir.call(
        run,
        ir.addressForHelper({ ...area, size: XSAVE_LEGACY_BYTES }, access, XSAVE_ALIGNMENT),
        operandSize,
      );
    }
  };
}

export const savingState: Table = {
  ldmxcsr,
  stmxcsr,
  fxsave: areaInstruction(fxsave, 'write', 'fxsave'),
  fxrstor: areaInstruction(fxrstor, 'read', 'fxsave'),
  xsave: areaInstruction(xsave, 'write', 'xsave'),
  xrstor: areaInstruction(xrstor, 'read', 'xsave'),
};
