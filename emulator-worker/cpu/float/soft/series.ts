/** Power series in fixed point, with twice the digits that any result keeps. */
import { type Exact, exact, signedSignificand } from './float.ts';

/** A real number times 2^128. */
export type Fixed = bigint;

const POINT = 128;
const SHIFT = BigInt(POINT);
export const UNIT: Fixed = 1n << SHIFT;

export function toFixed(x: Exact): Fixed {
  return signedSignificand({ ...x, significand: x.significand << BigInt(x.exponent + POINT) });
}

export function fromFixed(x: Fixed): Exact {
  return exact(x, -POINT);
}

export function times(a: Fixed, b: Fixed): Fixed {
  return (a * b) >> SHIFT;
}

export function over(a: Fixed, b: Fixed): Fixed {
  return (a << SHIFT) / b;
}

/** 1 + x/d(1) + x²/(d(1) d(2)) + ..., which is the shape of every series with factorials in it. */
function factorialSeries(x: Fixed, divisor: (n: number) => number): Fixed {
  let sum = 0n;
  for (let n = 1, term = UNIT; term !== 0n; n++) {
    sum += term;
    term = times(term, x) / BigInt(divisor(n));
  }
  return sum;
}

// Functions that are near x for small x come divided by x. Multiplying back in floating point keeps every digit.

/** (e^x - 1) / x */
export function exponentialRatio(x: Fixed): Fixed {
  return factorialSeries(x, (n) => n + 1);
}

/** For a function that falls from 1, however small the argument. Rounding toward zero must see that. */
function belowOne(sum: Fixed): Fixed {
  return sum < UNIT ? sum : UNIT - 1n;
}

/** sin(x) / x */
export function sineRatio(x: Fixed): Fixed {
  return belowOne(factorialSeries(-times(x, x), (n) => 2 * n * (2 * n + 1)));
}

export function cosineSeries(x: Fixed): Fixed {
  return belowOne(factorialSeries(-times(x, x), (n) => 2 * n * (2 * n - 1)));
}

/** 1 + s/3 + s²/5 + ..., for |s| well below 1. */
function oddSeries(s: Fixed): Fixed {
  let sum = 0n;
  for (let divisor = 1n, power = UNIT; power / divisor !== 0n; divisor += 2n) {
    sum += power / divisor;
    power = times(power, s);
  }
  return sum;
}

/** atan(x) / x, for |x| up to 1/2. */
export function arctangentRatio(x: Fixed): Fixed {
  return oddSeries(-times(x, x));
}

/** atanh(x) / x, for |x| up to 1/2. Logarithms come from it: ln((1 + x) / (1 - x)) is 2 atanh(x). */
export function hyperbolicArctangentRatio(x: Fixed): Fixed {
  return oddSeries(times(x, x));
}

/** Euler: π/4 = atan(1/2) + atan(1/3). */
export const PI: Fixed = 4n * (arctangentRatio(UNIT / 2n) / 2n + arctangentRatio(UNIT / 3n) / 3n);
export const LN_2: Fixed = (2n * hyperbolicArctangentRatio(UNIT / 3n)) / 3n;
/** 10 is 2³ × 5/4. */
export const LN_10: Fixed = 3n * LN_2 + (2n * hyperbolicArctangentRatio(UNIT / 9n)) / 9n;
