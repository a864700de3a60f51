/** Arithmetic on ordinary numbers, with no branch: where there are two cases, both are computed. */
import { SIGNIFICAND_BITS } from '../../../float/soft/float.ts';
import { EXTENDED } from '../../../float/soft/format.ts';
import { QUOTIENT_CODES } from '../../../float/x87/compute.ts';
import { C0, C1, C2, C3 } from '../../../float/x87/registers.ts';
import type { Builder } from '../../../ir/builder.ts';
import { estimateRoot } from '../../../ir/ops/float.ts';
import { divide, leadingZeros, multiplyHigh } from '../../../ir/ops/integer.ts';
import { divideWide } from '../../../ir/ops/long-division.ts';
import type { Truth, Value } from '../../../ir/values.ts';
import {
  isNormalExponent,
  isZero,
  type Ordinary,
  SIGN,
  shiftOut,
  sticky,
  TOP_BIT,
  TOP_POSITION,
  type Unrounded,
} from './ordinary.ts';
import type { QuickStack } from './stack.ts';

export type QuickOperation = (stack: QuickStack, a: Ordinary, b: Ordinary) => Unrounded;

function isSmaller(ir: Builder, a: Ordinary, b: Ordinary): Truth {
  return ir.below(a.exponent, ir.add(b.exponent, ir.fromTruth(ir.below(a.significand, b.significand))));
}

/** Shifts both words left until the significand's top bit is set. */
function normalise(ir: Builder, { sign, exponent, significand, rest }: Unrounded): Unrounded {
  const count = ir.compute(leadingZeros, [significand]);
  const entering = ir.shiftRight(ir.shiftRight(rest, 1), ir.subtract(TOP_POSITION, count));
  return {
    sign,
    exponent: ir.subtract(exponent, count),
    significand: ir.or(ir.shiftLeft(significand, count), entering),
    rest: ir.shiftLeft(rest, count),
  };
}

export const quickAdd: QuickOperation = (stack, a, b) => {
  const { ir } = stack;
  const exchange = isSmaller(ir, a, b);
  const larger = (field: keyof Ordinary): Value => ir.select(exchange, b[field], a[field]);
  const smaller = (field: keyof Ordinary): Value => ir.select(exchange, a[field], b[field]);
  const [sign, exponent, base] = [larger('sign'), larger('exponent'), larger('significand')];
  const { kept, rest } = shiftOut(ir, smaller('significand'), ir.subtract(exponent, smaller('exponent')));

  const total = ir.add(base, kept);
  const carried = ir.below(total, base);
  const sum: Unrounded = {
    sign,
    exponent: ir.add(exponent, ir.fromTruth(carried)),
    significand: ir.select(carried, ir.or(ir.shiftRight(total, 1), TOP_BIT), total),
    rest: ir.select(carried, ir.or(ir.shiftLeft(total, TOP_POSITION), sticky(ir, rest)), rest),
  };

  const remaining = ir.subtract(ir.subtract(base, kept), sticky(ir, rest));
  const cancelled = isZero(ir, remaining);
  const difference = normalise(ir, {
    sign: ir.select(cancelled, 0, sign),
    exponent,
    significand: remaining,
    rest: ir.subtract(0, rest),
  });
  // All that is left of the difference may lie in the lower word.
  stack.declineIf(ir.both(cancelled, ir.below(0, rest)));

  const sameSign = ir.equal(a.sign, b.sign);
  const pick = (field: keyof Unrounded): Value => ir.select(sameSign, sum[field], difference[field]);
  return {
    sign: pick('sign'),
    exponent: pick('exponent'),
    significand: pick('significand'),
    rest: pick('rest'),
  };
};

export const quickSubtract: QuickOperation = (stack, a, b) =>
  quickAdd(stack, a, { ...b, sign: stack.ir.xor(b.sign, SIGN) });

export const quickMultiply: QuickOperation = ({ ir }, a, b) =>
  normalise(ir, {
    sign: ir.xor(a.sign, b.sign),
    exponent: ir.add(ir.add(a.exponent, b.exponent), 1 - EXTENDED.bias),
    significand: ir.compute(multiplyHigh, [a.significand, b.significand]),
    rest: ir.multiply(a.significand, b.significand),
  });

/** Three digits of this many bits, after the one before the point, leave enough to round by. */
const DIGIT_BITS = 22;
const DIGIT_COUNT = 3;

/** Long division. A digit guessed from the divisor's upper part is at most one too large (Knuth, 4.3.1). */
export const quickDivide: QuickOperation = (stack, a, b) => {
  const { ir } = stack;
  stack.declineIf(isZero(ir, b.significand));
  // The result of a declined division is not used, but the host must not divide by zero.
  const divisor = ir.or(b.significand, TOP_BIT);
  const [upper, lower] = [ir.shiftRight(divisor, DIGIT_BITS), ir.and(divisor, 2 ** DIGIT_BITS - 1)];
  const belowOne = ir.below(a.significand, divisor);
  let remainder = ir.select(belowOne, a.significand, ir.subtract(a.significand, divisor));
  const digits = Array.from({ length: DIGIT_COUNT }, () => {
    const guess = ir.compute(divide, [remainder, upper]);
    const left = ir.shiftLeft(ir.subtract(remainder, ir.multiply(guess, upper)), DIGIT_BITS);
    const owed = ir.multiply(guess, lower);
    const tooLarge = ir.below(left, owed);
    remainder = ir.add(ir.subtract(left, owed), ir.select(tooLarge, divisor, 0));
    return ir.subtract(guess, ir.fromTruth(tooLarge));
  });
  const spare = DIGIT_COUNT * DIGIT_BITS - TOP_POSITION;
  const fraction = ir.or(
    ir.shiftLeft(digits[0], 2 * DIGIT_BITS - spare),
    ir.shiftLeft(digits[1], DIGIT_BITS - spare),
  );
  return normalise(ir, {
    sign: ir.xor(a.sign, b.sign),
    exponent: ir.add(ir.subtract(a.exponent, b.exponent), EXTENDED.bias),
    significand: ir.or(ir.or(ir.select(belowOne, 0, TOP_BIT), fraction), ir.shiftRight(digits[2], spare)),
    rest: ir.or(ir.shiftLeft(digits[2], SIGNIFICAND_BITS - spare), sticky(ir, remainder)),
  });
};

/** FPREM, where one step completes it. The result is exact. */
export function quickRemainder(stack: QuickStack, a: Ordinary, b: Ordinary): Ordinary {
  const { ir } = stack;
  const smaller = ir.below(a.exponent, b.exponent);
  const gap = ir.select(smaller, 0, ir.subtract(a.exponent, b.exponent));
  stack.declineIf(ir.either(isZero(ir, b.significand), ir.below(TOP_POSITION, gap)));
  const low = ir.shiftLeft(a.significand, gap);
  const high = ir.shiftRight(ir.shiftRight(a.significand, 1), ir.subtract(TOP_POSITION, gap));
  const quotient = ir.select(smaller, 0, ir.compute(divideWide, [low, high, ir.or(b.significand, TOP_BIT)]));
  const left = ir.subtract(low, ir.multiply(quotient, b.significand));
  const { exponent, significand } = normalise(ir, {
    ...a,
    exponent: ir.subtract(a.exponent, gap),
    significand: left,
    rest: 0,
  });
  const exact = isZero(ir, left);
  stack.declineUnless(ir.either(exact, isNormalExponent(ir, exponent, EXTENDED)));
  const codes = QUOTIENT_CODES.map((code, place) => ir.select(ir.bit(quotient, place), code, 0));
  stack.changeStatus(
    C0 | C1 | C2 | C3,
    codes.reduce((all, code) => ir.or(all, code)),
  );
  return { sign: a.sign, exponent: ir.select(exact, 0, exponent), significand };
}

/** More than a double's error, so that the first guess at a root is surely too small. */
const ROOT_MARGIN = 2 ** 13;
/** What is then left of the square fits one word, once these bits are dropped. */
const RESIDUE_SHIFT = 16;

/** The root of a double, improved by one step of Newton's method. */
export function quickSquareRoot(stack: QuickStack, x: Ordinary): Unrounded {
  const { ir } = stack;
  const zero = isZero(ir, x.significand);
  stack.declineUnless(ir.either(zero, isZero(ir, x.sign)));
  // The bias is odd, so an odd field is an even power of two.
  const halve = ir.and(x.exponent, 1);
  const high = ir.shiftRight(x.significand, halve);
  const low = ir.shiftLeft(ir.and(x.significand, halve), TOP_POSITION);
  const residue = (root: Value): { high: Value; low: Value } => {
    const square = ir.multiply(root, root);
    const owed = ir.add(ir.compute(multiplyHigh, [root, root]), ir.fromTruth(ir.below(low, square)));
    return { high: ir.subtract(high, owed), low: ir.subtract(low, square) };
  };

  const guess = ir.subtract(ir.compute(estimateRoot, [high]), ROOT_MARGIN);
  const first = residue(guess);
  const shortfall = ir.or(
    ir.shiftLeft(first.high, SIGNIFICAND_BITS - RESIDUE_SHIFT),
    ir.shiftRight(first.low, RESIDUE_SHIFT),
  );
  const slope = ir.add(ir.shiftRight(guess, RESIDUE_SHIFT - 1), 2);
  const below = ir.add(guess, ir.compute(divide, [shortfall, slope]));
  // (r + 1/2)² is r² + r + 1/4, so the root is nearer to r + 1 if more than r is left.
  const second = residue(below);
  const nearest = ir.add(
    below,
    ir.fromTruth(ir.either(ir.below(0, second.high), ir.below(below, second.low))),
  );
  const last = residue(nearest);
  const over = ir.less(last.high, 0);
  return {
    sign: x.sign,
    exponent: ir.shiftRight(ir.add(x.exponent, EXTENDED.bias), 1),
    significand: ir.select(zero, 0, ir.subtract(nearest, ir.fromTruth(over))),
    rest: ir.select(zero, 0, ir.select(over, -1, sticky(ir, last.low))),
  };
}

export function quickCompare(ir: Builder, a: Ordinary, b: Ordinary): { less: Truth; equal: Truth } {
  const [smaller, larger] = [isSmaller(ir, a, b), isSmaller(ir, b, a)];
  const sameSign = ir.equal(a.sign, b.sign);
  const bothZero = isZero(ir, ir.or(a.significand, b.significand));
  const equal = ir.either(bothZero, ir.both(sameSign, ir.not(ir.either(smaller, larger))));
  const negative = ir.overlaps(a.sign, SIGN);
  return { equal, less: ir.both(ir.not(equal), ir.differ(negative, ir.both(sameSign, smaller))) };
}
