/** Ordinary numbers, which are zeros and normal numbers, held in 64-bit integers; and how to round them. */
import { INEXACT } from '../../../float/soft/context.ts';
import { INTEGER_BIT, SIGNIFICAND_BITS } from '../../../float/soft/float.ts';
import { DOUBLE, EXTENDED, type Format, SINGLE } from '../../../float/soft/format.ts';
import { C1, PRECISION_SHIFT, ROUNDING_SHIFT, X87_FIELD } from '../../../float/x87/registers.ts';
import type { Builder } from '../../../ir/builder.ts';
import type { Truth, Value } from '../../../ir/values.ts';
import type { Bits, QuickStack } from './stack.ts';

export const TOP_BIT = BigInt.asIntN(SIGNIFICAND_BITS, INTEGER_BIT);
export const TOP_POSITION = SIGNIFICAND_BITS - 1;
/** The sign, as it lies beside the exponent. */
export const SIGN = 1 << 15;

export interface Ordinary {
  /** SIGN or 0. */
  readonly sign: Value;
  /** With the 80-bit format's bias. A zero's is 0. */
  readonly exponent: Value;
  readonly significand: Value;
}

/** A result before rounding. The lowest bit of `rest` is sticky: it stands for all that lay beyond. */
export interface Unrounded extends Ordinary {
  readonly rest: Value;
}

export function isZero(ir: Builder, value: Value): Truth {
  return ir.equal(value, 0);
}

/** 1 if any bit is set. */
export function sticky(ir: Builder, value: Value): Value {
  return ir.fromTruth(ir.below(0, value));
}

export function isNormalExponent(ir: Builder, exponent: Value, format: Format): Truth {
  return ir.below(ir.subtract(exponent, 1), format.allOnes - 1);
}

export function readOrdinary(stack: QuickStack, i: number): Ordinary {
  const { ir } = stack;
  const { significand, signAndExponent } = stack.read(i);
  const exponent = ir.and(signAndExponent, EXTENDED.allOnes);
  const normal = ir.both(isNormalExponent(ir, exponent, EXTENDED), ir.less(significand, 0));
  stack.declineUnless(ir.either(normal, isZero(ir, ir.or(exponent, significand))));
  return { sign: ir.and(signAndExponent, SIGN), exponent, significand };
}

export function bitsOf(ir: Builder, { sign, exponent, significand }: Ordinary): Bits {
  return { significand, signAndExponent: ir.or(sign, exponent) };
}

/** Shifts right by any distance, into a second word. */
export function shiftOut(ir: Builder, value: Value, distance: Value): { kept: Value; rest: Value } {
  const farthest = 2 * SIGNIFICAND_BITS - 1;
  // Shifts count modulo 64, so the same two serve for both words.
  const count = ir.select(ir.below(distance, farthest), distance, farthest);
  const upper = ir.shiftRight(value, count);
  const lower = ir.shiftLeft(ir.shiftLeft(value, 1), ir.subtract(TOP_POSITION, count));
  const near = ir.below(count, SIGNIFICAND_BITS);
  return { kept: ir.select(near, upper, 0), rest: ir.select(near, lower, ir.or(upper, sticky(ir, lower))) };
}

/** To nearest: past the half, or at it if that makes `kept` even. */
export function roundsUp(ir: Builder, kept: Value, rest: Value): Truth {
  return ir.below(TOP_BIT, ir.or(rest, ir.and(kept, 1)));
}

export function control(ir: Builder): Value {
  return ir.field(X87_FIELD.control, 2);
}

export const ROUNDING_CONTROL = 3 << ROUNDING_SHIFT;

/** An inexact result must be masked, and the bits of `mustBeClear` clear in the control word. */
export function noteRounding(stack: QuickStack, rest: Value, up: Value, mustBeClear: number): void {
  const { ir } = stack;
  stack.declineIf(ir.overlaps(ir.xor(control(ir), INEXACT), INEXACT | mustBeClear));
  stack.changeStatus(C1, ir.or(ir.multiply(sticky(ir, rest), INEXACT), ir.multiply(up, C1)));
}

/** Rounds to nearest, giving up the significand's lowest `dropped` bits. The exponent gets `format`'s bias. */
export function roundOff(stack: QuickStack, x: Unrounded, dropped: Value, format: Format): Ordinary {
  const { ir } = stack;
  const kept = ir.shiftRight(x.significand, dropped);
  const lost = ir.or(ir.shiftLeft(x.significand, ir.subtract(SIGNIFICAND_BITS, dropped)), sticky(ir, x.rest));
  const rest = ir.select(isZero(ir, dropped), x.rest, lost);
  const up = ir.fromTruth(roundsUp(ir, kept, rest));
  noteRounding(stack, rest, up, ROUNDING_CONTROL);

  // Rounding up from all ones carries out of the top, and leaves zeros.
  const significand = ir.shiftLeft(ir.add(kept, up), dropped);
  const exponent = ir.add(
    ir.add(x.exponent, format.bias - EXTENDED.bias),
    ir.fromTruth(isZero(ir, significand)),
  );
  const zero = isZero(ir, x.significand);
  stack.declineUnless(ir.either(zero, isNormalExponent(ir, exponent, format)));
  return {
    sign: x.sign,
    exponent: ir.select(zero, 0, exponent),
    significand: ir.select(zero, 0, ir.or(significand, TOP_BIT)),
  };
}

/** The bits to drop, a byte for each value of the precision-control field. */
const DROPPED_BY_PRECISION = Number(SINGLE.alignment | (DOUBLE.alignment << 16n));

export function roundToRegister(stack: QuickStack, x: Unrounded): Bits {
  const { ir } = stack;
  const precision = ir.and(ir.shiftRight(control(ir), PRECISION_SHIFT), 3);
  const dropped = ir.zeroExtend(ir.shiftRight(DROPPED_BY_PRECISION, ir.multiply(precision, 8)), 1);
  return bitsOf(ir, roundOff(stack, x, dropped, EXTENDED));
}
