/** Loads, stores and moves within the stack (SDM vol. 1, 8.3.3 and 8.3.4). */
import { DENORMAL, INEXACT, maskedContext, OVERFLOW, type Rounding, UNDERFLOW } from '../soft/context.ts';
import { convert, fromDecimal, toDecimal, toInteger } from '../soft/convert.ts';
import { type Exact, type Float, fromInteger, ONE, zero } from '../soft/float.ts';
import { DOUBLE, EXTENDED, type Format, pack, SINGLE, unpack } from '../soft/format.ts';
import { round } from '../soft/round.ts';
import { fromFixed, LN_2, LN_10, over, PI, UNIT } from '../soft/series.ts';
import { C1, type X87 } from './registers.ts';
import { Step } from './step.ts';

/** How a memory operand holds its number. */
export interface DataType {
  readonly bytes: number;
  decode(bits: bigint): Float;
  /** Gives the bits to store for ST(0). */
  encode(step: Step): bigint;
}

function realType(format: Format): DataType {
  return {
    bytes: format.bytes,
    decode: (bits) => unpack(format, bits),
    encode(step) {
      step.format = format;
      // Stores do not report denormal operands.
      return pack(format, convert(step, { ...step.read(0), denormal: false }));
    },
  };
}

export const REAL_32 = realType(SINGLE);
export const REAL_64 = realType(DOUBLE);
export const REAL_80: DataType = { ...realType(EXTENDED), encode: (step) => step.readBits(0) };

export const DECIMAL: DataType = {
  bytes: EXTENDED.bytes,
  decode: fromDecimal,
  encode: (step) => toDecimal(step, step.read(0)),
};

/** FISTTP cuts toward zero whatever the control word says. */
export function integerType(bytes: number, truncates: boolean = false): DataType {
  return {
    bytes,
    decode: (bits) => fromInteger(BigInt.asIntN(8 * bytes, bits)),
    encode(step) {
      if (truncates) step.rounding = 'toward-zero';
      return toInteger(step, step.read(0), bytes);
    },
  };
}

function push(x87: X87, step: Step, bits: bigint): void {
  step.reserve();
  // SDM vol. 2, FLD: a denormal is loaded even if its exception is unmasked.
  if (step.finish() || step.unmasked === DENORMAL) x87.push(step.orIndefinite(bits));
}

export function load(x87: X87, type: DataType, bits: bigint): void {
  const step = new Step(x87);
  push(x87, step, type === REAL_80 ? bits : pack(EXTENDED, convert(step, type.decode(bits))));
}

export function loadRegister(x87: X87, i: number): void {
  const step = new Step(x87);
  push(x87, step, step.readBits(i));
}

/** By the instruction that loads each. */
export const CONSTANTS: Readonly<Record<string, Exact>> = {
  fldz: zero(false),
  fld1: ONE,
  fldpi: fromFixed(PI),
  fldl2t: fromFixed(over(LN_10, LN_2)),
  fldl2e: fromFixed(over(UNIT, LN_2)),
  fldlg2: fromFixed(over(LN_2, LN_10)),
  fldln2: fromFixed(LN_2),
};

/** It does not count as inexact. */
export function roundConstant(constant: Exact, rounding: Rounding): bigint {
  return pack(EXTENDED, round(maskedContext('x87', EXTENDED, rounding), constant));
}

export function loadConstant(x87: X87, constant: Exact): void {
  const step = new Step(x87);
  push(x87, step, roundConstant(constant, step.rounding));
}

/** `write` may fault, so it comes before any change to the unit. */
export function store(x87: X87, type: DataType, pops: number, write: (bits: bigint) => void): void {
  const step = new Step(x87);
  const bits = type.encode(step);
  // SDM vol. 1, 8.5.4: a result out of range is not stored, so that the handler can still find the operand.
  if (step.unmasked & (OVERFLOW | UNDERFLOW)) {
    step.raised &= ~INEXACT;
    step.roundedUp = false;
  }
  const stored = (step.unmasked & ~INEXACT) === 0;
  if (stored) write(bits);
  step.finish();
  if (stored) x87.pop(pops);
}

export function storeRegister(x87: X87, i: number, pops: number): void {
  const step = new Step(x87);
  const bits = step.readBits(0);
  if (!step.finish()) return;
  x87.write(i, bits);
  x87.pop(pops);
}

/** The undocumented FSTP at D9 D8: an empty ST(0) is popped with no stack fault. */
export function storeUnchecked(x87: X87, i: number): void {
  if (!x87.isEmpty(0)) x87.write(i, x87.bits(0));
  x87.pop();
  x87.changeStatus(C1, 0);
}

export function exchange(x87: X87, i: number): void {
  const step = new Step(x87);
  const [top, other] = [step.readBits(0), step.readBits(i)];
  if (!step.finish()) return;
  x87.write(0, other);
  x87.write(i, top);
}

/** Both registers must be occupied, even if nothing moves. */
export function moveIf(x87: X87, i: number, condition: boolean): void {
  const step = new Step(x87);
  if (step.has(0) && step.has(i)) {
    if (condition) x87.write(0, x87.bits(i));
  } else if (step.finish()) x87.write(0, step.orIndefinite(0n));
}

export function rotateStack(x87: X87, distance: number): void {
  x87.top += distance;
  x87.changeStatus(C1, 0);
}
