/** The five operations of IEEE 754. Each settles its special cases, computes exactly, and rounds once. */
import { type Context, divisionByZero, invalid, noteDenormals, propagateNaN } from './context.ts';
import {
  bitLength,
  type Exact,
  exact,
  type Float,
  infinity,
  SIGNIFICAND_BITS,
  signedSignificand,
  withSign,
  zero,
} from './float.ts';
import { round, withStickyBit } from './round.ts';

export type BinaryOperation = (context: Context, a: Float, b: Float) => Float;
export type UnaryOperation = (context: Context, x: Float) => Float;

/** Digits computed beyond the operands' own, where the exact result may have no end. */
const EXTRA_BITS = 2 * SIGNIFICAND_BITS;

export function exactSum(a: Exact, b: Exact): Exact {
  const [high, low] = a.exponent >= b.exponent ? [a, b] : [b, a];
  // Beyond this gap `low` lies wholly below the digits that rounding looks at, so it may as well be closer.
  const gap = Math.min(high.exponent - low.exponent, 2 * EXTRA_BITS);
  return exact((signedSignificand(high) << BigInt(gap)) + signedSignificand(low), high.exponent - gap);
}

export function exactProduct(a: Exact, b: Exact): Exact {
  return {
    negative: a.negative !== b.negative,
    significand: a.significand * b.significand,
    exponent: a.exponent + b.exponent,
  };
}

/** Not exact, but it rounds as the exact quotient does. */
export function longQuotient(a: Exact, b: Exact): Exact {
  const shift = EXTRA_BITS + Math.max(0, bitLength(b.significand) - bitLength(a.significand | 1n));
  const dividend = a.significand << BigInt(shift);
  const quotient = {
    negative: a.negative !== b.negative,
    significand: dividend / b.significand,
    exponent: a.exponent - b.exponent - shift,
  };
  return quotient.significand * b.significand === dividend ? quotient : withStickyBit(quotient);
}

export function add(context: Context, a: Float, b: Float): Float {
  const nan = propagateNaN(context, a, b);
  if (nan) return nan;
  const opposite = a.negative !== b.negative;
  if (a.kind === 'infinity' && b.kind === 'infinity' && opposite) return invalid(context);
  noteDenormals(context, a, b);
  if (a.kind === 'infinity') return a;
  if (b.kind === 'infinity') return b;
  const sum = a.kind === 'zero' ? b : b.kind === 'zero' ? a : exactSum(a, b);
  // IEEE 754, 6.3: x - x is +0, except when rounding down.
  if (sum.significand === 0n && opposite) return zero(context.rounding === 'down');
  return round(context, sum);
}

export function subtract(context: Context, a: Float, b: Float): Float {
  return propagateNaN(context, a, b) ?? add(context, a, withSign(b, !b.negative));
}

export function multiply(context: Context, a: Float, b: Float): Float {
  const nan = propagateNaN(context, a, b);
  if (nan) return nan;
  const infinite = a.kind === 'infinity' || b.kind === 'infinity';
  if (infinite && (a.kind === 'zero' || b.kind === 'zero')) return invalid(context);
  noteDenormals(context, a, b);
  return infinite ? infinity(a.negative !== b.negative) : round(context, exactProduct(a, b));
}

export function divide(context: Context, a: Float, b: Float): Float {
  const nan = propagateNaN(context, a, b);
  if (nan) return nan;
  const negative = a.negative !== b.negative;
  if (a.kind === b.kind && a.kind !== 'finite') return invalid(context);
  if (a.kind === 'finite' && b.kind === 'zero') return divisionByZero(context, negative);
  noteDenormals(context, a, b);
  if (a.kind === 'infinity') return infinity(negative);
  if (b.kind === 'infinity') return zero(negative);
  return round(context, longQuotient(a, b));
}

/** Newton's method, from just above the root. */
export function integerSquareRoot(value: bigint): bigint {
  let root = BigInt(Math.ceil(Math.sqrt(Number(value)) * (1 + 4 * Number.EPSILON)));
  for (;;) {
    const next = (root + value / root) >> 1n;
    if (next >= root) return root;
    root = next;
  }
}

export function squareRoot(context: Context, x: Float): Float {
  const nan = propagateNaN(context, x);
  if (nan) return nan;
  if (x.kind === 'zero') return x;
  if (x.negative) return invalid(context);
  if (x.kind === 'infinity') return x;
  noteDenormals(context, x);
  // The exponent must be even to be halved.
  const shift = EXTRA_BITS + (x.exponent & 1);
  const square = x.significand << BigInt(shift);
  const root = exact(integerSquareRoot(square), (x.exponent - shift) / 2);
  return round(context, root.significand ** 2n === square ? root : withStickyBit(root));
}
