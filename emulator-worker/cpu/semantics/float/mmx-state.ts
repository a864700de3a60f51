/** The MMX registers are the significands of the x87's physical registers (SDM vol. 3, 13.2). */
import { ALL_OCCUPIED, EXPONENT_OFFSET, REGISTER_STRIDE, X87_FIELD } from '../../float/x87/registers.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import type { Value } from '../../ir/values.ts';
import { requireMmx } from '../units.ts';
import { checkPendingException } from './x87-control.ts';

/** An MMX write sets the sign and the whole exponent, so that the x87 sees no number there. */
const MMX_EXPONENT = 0xffff;

function address(index: number): number {
  return X87_FIELD.data + index * REGISTER_STRIDE;
}

function takeOverStack(ir: Builder, occupied: number): void {
  requireMmx(ir);
  checkPendingException(ir);
  ir.setField(X87_FIELD.top, 1, 0);
  ir.setField(X87_FIELD.occupied, 1, occupied);
}

/** Starts an instruction that names an MMX register. If it completes, the x87 stack is left full. */
export function enterMmx(ir: Builder): void {
  takeOverStack(ir, ALL_OCCUPIED);
}

export const emms: Semantics = (ir) => takeOverStack(ir, 0);

export function readMmx(ir: Builder, index: number): Value {
  return ir.field(address(index), 8);
}

export function writeMmx(ir: Builder, index: number, value: Value): void {
  ir.setField(address(index), 8, value);
  ir.setField(address(index) + EXPONENT_OFFSET, 2, MMX_EXPONENT);
}
