/** F2XM1, FYL2X and FYL2XP1. */
import { exactProduct, exactSum, longQuotient, multiply } from './arithmetic.ts';
import { compareMagnitudes } from './compare.ts';
import { type Context, divisionByZero, INEXACT, invalid, noteDenormals, propagateNaN } from './context.ts';
import {
  binade,
  bitLength,
  type Exact,
  exact,
  type Float,
  fromInteger,
  infinity,
  ONE,
  withSign,
  zero,
} from './float.ts';
import { roundApproximation } from './round.ts';
import {
  exponentialRatio,
  fromFixed,
  hyperbolicArctangentRatio,
  LN_2,
  over,
  times,
  toFixed,
  UNIT,
} from './series.ts';

const MINUS_ONE = fromInteger(-1n);
const TWO = fromInteger(2n);

/** 2^x - 1. The manuals define it only from -1 to 1; beyond, processors return x. */
export function powerOfTwoMinusOne(context: Context, x: Float): Float {
  const nan = propagateNaN(context, x);
  if (nan) return nan;
  if (x.kind === 'infinity' && x.negative) return MINUS_ONE;
  if (x.kind !== 'finite') return x;
  noteDenormals(context, x);
  const order = compareMagnitudes(x, ONE);
  if (order >= 0) {
    context.raised |= INEXACT;
    return order === 0 && x.negative ? { ...x, exponent: x.exponent - 1 } : x;
  }
  const ratio = times(LN_2, exponentialRatio(times(toFixed(x), LN_2)));
  return roundApproximation(context, exactProduct(x, fromFixed(ratio)));
}

/** log2(1 + x), for x from -1/2 to 1. */
function logarithmNearOne(x: Exact): Exact {
  const t = longQuotient(x, exactSum(x, TWO));
  return exactProduct(t, fromFixed(over(2n * hyperbolicArctangentRatio(toFixed(t)), LN_2)));
}

/** log2(x), for positive x. */
function logarithm(x: Exact): Exact {
  const leading = x.exponent + bitLength(x.significand) - 1;
  // Just below 1, a whole part of -1 would cancel the digits of the fraction.
  const whole = leading === -1 && toFixed(x) !== UNIT / 2n ? 0 : leading;
  const fraction = logarithmNearOne(exactSum({ ...x, exponent: x.exponent - whole }, MINUS_ONE));
  return whole === 0 ? fraction : fromFixed(BigInt(whole) * UNIT + toFixed(fraction));
}

/** y × log, where `log` is the logarithm of x and is finite and not zero. */
function timesLogarithm(context: Context, y: Float, x: Float, log: Exact): Float {
  noteDenormals(context, y, x);
  if (y.kind !== 'finite') return withSign(y, y.negative !== log.negative);
  return roundApproximation(context, exactProduct(y, log));
}

/** y × log2(x) */
export function scaledLogarithm(context: Context, y: Float, x: Float): Float {
  const nan = propagateNaN(context, y, x);
  if (nan) return nan;
  if (x.kind === 'zero') {
    return y.kind === 'finite' ? divisionByZero(context, !y.negative) : multiply(context, y, infinity(true));
  }
  if (x.negative) return invalid(context);
  if (x.kind === 'infinity') return multiply(context, y, x);
  if (compareMagnitudes(x, ONE) === 0) return multiply(context, y, zero(false));
  return timesLogarithm(context, y, x, logarithm(x));
}

/** y × log2(1 + x). The manuals define it only for |x| below 1 - √2/2. */
export function scaledLogarithmOfOnePlus(context: Context, y: Float, x: Float): Float {
  const nan = propagateNaN(context, y, x);
  if (nan) return nan;
  if (x.kind === 'infinity' && x.negative) return invalid(context);
  if (x.kind !== 'finite') return multiply(context, y, x);
  if (binade(x) < -1) return timesLogarithm(context, y, x, logarithmNearOne(x));
  if (!x.negative || binade(x) < 0) return timesLogarithm(context, y, x, logarithm(exactSum(x, ONE)));
  // There is no logarithm from -1 down. Processors treat it as some negative number, and for finite y return x.
  if (y.kind !== 'finite') return timesLogarithm(context, y, x, exact(-1n, 0));
  noteDenormals(context, y);
  context.raised |= INEXACT;
  return x;
}
