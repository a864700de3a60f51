/** The x87's control instructions (SDM vol. 1, 8.3.11). Those whose names begin with FN do not wait. */
import { CR0, VECTOR } from '../../../arch/registers.ts';
import type { Cpu } from '../../cpu.ts';
import { Fault } from '../../fault.ts';
import { ALL_EXCEPTIONS } from '../../float/soft/context.ts';
import { type ImageFormat, restoreImage, saveImage } from '../../float/x87/environment-image.ts';
import {
  BUSY,
  CONTROL_ALWAYS_SET,
  CONTROL_WRITABLE,
  ERROR_SUMMARY,
  INITIAL_CONTROL,
  INITIAL_ENVIRONMENT,
  STACK_FAULT,
  TOP_SHIFT,
  X87,
  X87_FIELD,
} from '../../float/x87/registers.ts';
import type { Access, Builder, Semantics } from '../../ir/builder.ts';
import { type Call, type Helper, helper } from '../../ir/helper.ts';
import { memoryOperand } from '../../ir/operands.ts';
import { requireX87 } from '../units.ts';
import type { Table } from './sse-lanes.ts';

// biome-ignore lint/suspicious/noConfusingVoidType: most helpers return nothing
export function x87Helper(run: (x87: X87, call: Call, cpu: Cpu) => number | void): Helper {
  return helper((cpu, call) => run(new X87(cpu.file), call, cpu));
}

export function unitUnavailable(cr0: number): Fault {
  return new Fault(VECTOR.NM, undefined, { rule: 'fpu-unavailable', cr0 });
}

/** SDM vol. 1, 8.7: without CR0.NE the error leaves by a pin, which a PC wires to IRQ 13. */
const reportPending = x87Helper(({ environment }, _, cpu) => {
  if (cpu.cr0 & CR0.NE) throw new Fault(VECTOR.MF, undefined, { rule: 'x87-exception', environment });
  cpu.board.floatError();
});

/** An unmasked exception is reported not by the instruction that raised it, but by the next one that waits. */
export function checkPendingException(ir: Builder): void {
  ir.callIf(ir.overlaps(ir.field(X87_FIELD.status, 2), ERROR_SUMMARY), reportPending);
}

export function requireIdleX87(ir: Builder): void {
  requireX87(ir);
  checkPendingException(ir);
}

const faultIfMonitored = helper(({ cr0 }) => {
  if (cr0 & CR0.MP) throw unitUnavailable(cr0);
});

/** FWAIT ignores CR0.EM, and minds CR0.TS only together with CR0.MP. */
const fwait: Semantics = (ir) => {
  if (ir.mode.taskSwitched) ir.call(faultIfMonitored);
  checkPendingException(ir);
};

const fninit: Semantics = (ir) => {
  requireX87(ir);
  for (let at = X87_FIELD.instructionOffset; at <= X87_FIELD.occupied; at += 4) ir.setField(at, 4, 0);
  ir.setField(X87_FIELD.control, 2, INITIAL_CONTROL);
};

const fnclex: Semantics = (ir) => {
  requireX87(ir);
  const cleared = ALL_EXCEPTIONS | STACK_FAULT | ERROR_SUMMARY | BUSY;
  ir.setField(X87_FIELD.status, 2, ir.and(ir.field(X87_FIELD.status, 2), ~cleared));
};

function initialise(x87: X87): void {
  x87.environment = INITIAL_ENVIRONMENT;
}

const loadControl = x87Helper((x87, call) => {
  x87.control = call.number(0);
});

/** Compiled C changes the rounding around every cast to an integer. Only unmasking a raised flag needs thought. */
const fldcw: Semantics = (ir, [source]) => {
  requireIdleX87(ir);
  const control = ir.or(ir.and(ir.read(source), CONTROL_WRITABLE), CONTROL_ALWAYS_SET);
  const unmasked = ir.or(ir.and(ir.xor(control, ALL_EXCEPTIONS), ALL_EXCEPTIONS), ERROR_SUMMARY);
  ir.callIf(ir.overlaps(ir.field(X87_FIELD.status, 2), unmasked), loadControl, control);
  ir.setField(X87_FIELD.control, 2, control);
};

const fnstcw: Semantics = (ir, [destination]) => {
  requireX87(ir);
  ir.write(destination, ir.field(X87_FIELD.control, 2));
};

const fnstsw: Semantics = (ir, [destination]) => {
  requireX87(ir);
  const top = ir.shiftLeft(ir.field(X87_FIELD.top, 1), TOP_SHIFT);
  ir.write(destination, ir.or(ir.field(X87_FIELD.status, 2), top));
};

function imageFormat(call: Call): ImageFormat {
  return { fieldBytes: call.number(2) === 2 ? 2 : 4, realMode: call.number(3) === 0 };
}

function imageInstruction(access: Access, transfer: Helper): Semantics {
  return (ir, [image], { operandSize }) => {
    if (access === 'read') requireIdleX87(ir);
    else requireX87(ir);
    const address = ir.addressForHelper(memoryOperand(image), access);
    ir.call(transfer, address, image.size, operandSize, Number(ir.mode.protectedMode));
  };
}

const loadImage = imageInstruction(
  'read',
  x87Helper((x87, call, { mmu }) => {
    const { buffer, byteOffset, length } = mmu.readBytes(call.address(0), call.number(1));
    restoreImage(x87, new DataView(buffer, byteOffset, length), imageFormat(call));
  }),
);

function storeImage(afterwards: (x87: X87) => void): Semantics {
  const store = x87Helper((x87, call, { mmu }) => {
    const image = new Uint8Array(call.number(1));
    saveImage(x87, new DataView(image.buffer), imageFormat(call));
    mmu.writeBytes(call.address(0), image);
    afterwards(x87);
  });
  return imageInstruction('write', store);
}

export const x87Control: Table = {
  fwait,
  fninit,
  fnclex,
  fldcw,
  fnstcw,
  fnstsw,
  fldenv: loadImage,
  frstor: loadImage,
  // Masking everything lets an exception handler use the unit without being interrupted by the same error.
  fnstenv: storeImage((x87) => {
    x87.control |= ALL_EXCEPTIONS;
  }),
  fnsave: storeImage(initialise),
  fneni: requireX87,
  fndisi: requireX87,
  fnsetpm: requireX87,
};
