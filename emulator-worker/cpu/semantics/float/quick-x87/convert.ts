/** Ordinary numbers to and from singles, doubles and integers. */
import type { Size } from '../../../decode/instruction.ts';
import { SIGNIFICAND_BITS } from '../../../float/soft/float.ts';
import { EXTENDED, type Format } from '../../../float/soft/format.ts';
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

export function fromInteger({ ir }: QuickStack, size: Size, bits: Value): Ordinary {
  const integer = ir.signExtend(bits, size);
  const negative = ir.less(integer, 0);
  const magnitude = ir.select(negative, ir.subtract(0, integer), integer);
  const shift = ir.compute(leadingZeros, [magnitude]);
  return {
    sign: ir.select(negative, SIGN, 0),
    exponent: ir.select(isZero(ir, integer), 0, ir.subtract(INTEGER_EXPONENT, shift)),
    significand: ir.shiftLeft(magnitude, shift),
  };
}

/** To nearest, or toward zero: the mode that C sets for a cast. */
export function toInteger(stack: QuickStack, size: Size, truncates: boolean, x: Ordinary): Value {
  const { ir } = stack;
  const rounding = truncates ? ROUNDING_CONTROL : ir.and(control(ir), ROUNDING_CONTROL);
  const nearest = isZero(ir, rounding);
  stack.declineUnless(ir.either(nearest, ir.equal(rounding, ROUNDING_CONTROL)));
  stack.declineUnless(ir.below(x.exponent, INTEGER_EXPONENT));
  const { kept, rest } = shiftOut(ir, x.significand, ir.subtract(INTEGER_EXPONENT, x.exponent));
  const up = ir.fromTruth(ir.both(nearest, roundsUp(ir, kept, rest)));
  noteRounding(stack, rest, up, 0);
  const magnitude = ir.add(kept, up);
  stack.declineUnless(isZero(ir, ir.shiftRight(magnitude, 8 * size - 1)));
  return ir.select(isZero(ir, x.sign), magnitude, ir.subtract(0, magnitude));
}
