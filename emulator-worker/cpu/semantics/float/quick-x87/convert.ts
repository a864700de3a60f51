/** Ordinary numbers to and from singles, doubles and integers. */
import type { Size } from '../../../decode/instruction.ts';
import { ROUNDINGS, type Rounding } from '../../../float/soft/context.ts';
import { SIGNIFICAND_BITS } from '../../../float/soft/float.ts';
import { EXTENDED, type Format } from '../../../float/soft/format.ts';
import { ROUNDING_SHIFT } from '../../../float/x87/registers.ts';
import type { Builder } from '../../../ir/builder.ts';
import { leadingZeros } from '../../../ir/ops/integer.ts';
import type { Value } from '../../../ir/values.ts';
import {
  control,
  isNormalExponent,
  isZero,
  noteRounding,
  type Ordinary,
  ROUNDING_CONTROL,
  roundOff,
  roundsUp,
  SIGN,
  shiftOut,
  TOP_BIT,
  TOP_POSITION,
} from './ordinary.ts';
import type { QuickStack } from './stack.ts';

/** The exponent field with which the significand reads as an integer. */
const INTEGER_EXPONENT = EXTENDED.bias + TOP_POSITION;

/** From a format's sign bit down to where the 80-bit format's upper word has it. */
function signDistance(format: Format): number {
  return 8 * format.bytes - 16;
}

export function fromReal(stack: QuickStack, format: Format, bits: Value): Ordinary {
  const { ir } = stack;
  const field = ir.and(ir.shiftRight(bits, Number(format.exponentShift)), format.allOnes);
  const zero = isZero(ir, ir.shiftLeft(bits, SIGNIFICAND_BITS + 1 - 8 * format.bytes));
  stack.declineUnless(ir.either(zero, isNormalExponent(ir, field, format)));
  return {
    sign: ir.and(ir.shiftRight(bits, signDistance(format)), SIGN),
    exponent: ir.select(zero, 0, ir.add(field, EXTENDED.bias - format.bias)),
    significand: ir.select(zero, 0, ir.or(ir.shiftLeft(bits, Number(format.alignment)), TOP_BIT)),
  };
}

export function toReal(stack: QuickStack, format: Format, x: Ordinary): Value {
  const { ir } = stack;
  const dropped = Number(format.alignment);
  const { sign, exponent, significand } = roundOff(stack, { ...x, rest: 0 }, dropped, format);
  const fraction = ir.and(ir.shiftRight(significand, dropped), format.fractionMask);
  const magnitude = ir.or(ir.shiftLeft(exponent, Number(format.exponentShift)), fraction);
  return ir.or(ir.shiftLeft(sign, signDistance(format)), magnitude);
}

function fromMagnitude(ir: Builder, sign: Value, magnitude: Value): Ordinary {
  const shift = ir.compute(leadingZeros, [magnitude]);
  return {
    sign,
    exponent: ir.select(isZero(ir, magnitude), 0, ir.subtract(INTEGER_EXPONENT, shift)),
    significand: ir.shiftLeft(magnitude, shift),
  };
}

export function fromInteger({ ir }: QuickStack, size: Size, bits: Value): Ordinary {
  const integer = ir.signExtend(bits, size);
  const negative = ir.less(integer, 0);
  return fromMagnitude(
    ir,
    ir.select(negative, SIGN, 0),
    ir.select(negative, ir.subtract(0, integer), integer),
  );
}

function roundingField(rounding: Rounding): number {
  return ROUNDINGS.indexOf(rounding) << ROUNDING_SHIFT;
}

/** The magnitude, cut at the point. */
function wholePart(stack: QuickStack, x: Ordinary): { kept: Value; rest: Value } {
  const { ir } = stack;
  stack.declineUnless(ir.below(x.exponent, INTEGER_EXPONENT));
  return shiftOut(ir, x.significand, ir.subtract(INTEGER_EXPONENT, x.exponent));
}

/** In any mode, since C changes it for each cast, `floor` and `ceil`. */
function roundedMagnitude(stack: QuickStack, truncates: boolean, x: Ordinary): Value {
  const { ir } = stack;
  const { kept, rest } = wholePart(stack, x);
  const rounding = ir.and(control(ir), ROUNDING_CONTROL);
  const outwards = ir.select(isZero(ir, x.sign), roundingField('up'), roundingField('down'));
  const nearer = ir.both(ir.equal(rounding, roundingField('nearest')), roundsUp(ir, kept, rest));
  const up = ir.fromTruth(
    !truncates && ir.either(nearer, ir.both(ir.equal(rounding, outwards), ir.below(0, rest))),
  );
  noteRounding(stack, rest, up, 0);
  return ir.add(kept, up);
}

function signed(ir: Builder, sign: Value, magnitude: Value): Value {
  return ir.select(isZero(ir, sign), magnitude, ir.subtract(0, magnitude));
}

export function toInteger(stack: QuickStack, size: Size, truncates: boolean, x: Ordinary): Value {
  const { ir } = stack;
  const magnitude = roundedMagnitude(stack, truncates, x);
  stack.declineUnless(isZero(ir, ir.shiftRight(magnitude, 8 * size - 1)));
  return signed(ir, x.sign, magnitude);
}

export function quickIntegral(stack: QuickStack, x: Ordinary): Ordinary {
  return fromMagnitude(stack.ir, x.sign, roundedMagnitude(stack, false, x));
}

/** x × 2^n, with n cut toward zero. */
export function quickScale(stack: QuickStack, x: Ordinary, n: Ordinary): Ordinary {
  const { ir } = stack;
  const exponent = ir.add(x.exponent, signed(ir, n.sign, wholePart(stack, n).kept));
  stack.declineIf(isZero(ir, x.significand));
  stack.declineUnless(isNormalExponent(ir, exponent, EXTENDED));
  stack.changeStatus();
  return { ...x, exponent };
}
