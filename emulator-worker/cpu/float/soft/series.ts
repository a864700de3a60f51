/** Power series in fixed point, good to about 20 bits more than any result keeps. */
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

const UNIT_AS_DOUBLE = 2 ** POINT;
/** Enough for the slowest series here, whose terms fall by four each. */
const MAX_TERMS = 48;
/** Doubles sum the terms below the first, and those below the second are dropped. Both cost about 2^-84. */
const SMALL_TERM = 2 ** -31;
const NEGLIGIBLE_TERM = 2 ** -86;

/** 1 + x/d(1) + x²/d(2) + ..., by Horner's rule. */
function powerSeries(divisor: (n: number) => bigint): (x: Fixed) => Fixed {
  const coefficients = Array.from({ length: MAX_TERMS }, (_, n) => UNIT / divisor(n));
  const doubles = coefficients.map((_, n) => 1 / Number(divisor(n)));
  return (x) => {
    const rough = Number(x) / UNIT_AS_DOUBLE;
    let [large, count] = [0, 0];
    for (let power = 1; count < MAX_TERMS && power * doubles[count] > NEGLIGIBLE_TERM; count++) {
      if (power * doubles[count] > SMALL_TERM) large++;
      power *= Math.abs(rough);
    }
    let tail = 0;
    for (let n = count - 1; n >= large; n--) tail = tail * rough + doubles[n];
    let sum = BigInt(Math.round(tail * UNIT_AS_DOUBLE));
    for (let n = large - 1; n >= 0; n--) sum = times(sum, x) + coefficients[n];
    return sum;
  };
}

function factorial(n: number): bigint {
  return n === 0 ? 1n : BigInt(n) * factorial(n - 1);
}

const overOddFactorials = powerSeries((n) => factorial(2 * n + 1));
const overEvenFactorials = powerSeries((n) => factorial(2 * n));
const overOddNumbers = powerSeries((n) => BigInt(2 * n + 1));

/** For a function that falls from 1, however small the argument. Rounding toward zero must see that. */
function belowOne(sum: Fixed): Fixed {
  return sum < UNIT ? sum : UNIT - 1n;
}

// Functions that are near x for small x come divided by x. Multiplying back in floating point keeps every digit.

/** (e^x - 1) / x */
export const exponentialRatio = powerSeries((n) => factorial(n + 1));

/** sin(x) / x */
export function sineRatio(x: Fixed): Fixed {
  return belowOne(overOddFactorials(-times(x, x)));
}

export function cosineSeries(x: Fixed): Fixed {
  return belowOne(overEvenFactorials(-times(x, x)));
}

/** atan(x) / x, for |x| up to 1/2. */
export function arctangentRatio(x: Fixed): Fixed {
  return belowOne(overOddNumbers(-times(x, x)));
}

/** atanh(x) / x, for |x| up to 1/2. Logarithms come from it: ln((1 + x) / (1 - x)) is 2 atanh(x). */
export function hyperbolicArctangentRatio(x: Fixed): Fixed {
  return overOddNumbers(times(x, x));
}

/** Euler: π/4 = atan(1/2) + atan(1/3). */
export const PI: Fixed = 4n * (arctangentRatio(UNIT / 2n) / 2n + arctangentRatio(UNIT / 3n) / 3n);
export const LN_2: Fixed = (2n * hyperbolicArctangentRatio(UNIT / 3n)) / 3n;
/** 10 is 2³ × 5/4. */
export const LN_10: Fixed = 3n * LN_2 + (2n * hyperbolicArctangentRatio(UNIT / 9n)) / 9n;
