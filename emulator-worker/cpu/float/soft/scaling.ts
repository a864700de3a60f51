/** The x87's exact operations: remainders, and taking apart or changing an exponent. */
import { type Context, divisionByZero, invalid, noteDenormals, propagateNaN } from './context.ts';
import {
  binade,
  type Float,
  fromInteger,
  infinity,
  SIGNIFICAND_BITS,
  signedSignificand,
  zero,
} from './float.ts';
import { round } from './round.ts';

export interface Remainder {
  readonly value: Float;
  /** The magnitude of the quotient, or undefined while the reduction is incomplete. */
  readonly quotient: bigint | undefined;
}

/** An incomplete step lowers the exponent by 32 to 63, so that a multiple of 32 is left (APM vol. 5, FPREM). */
const REDUCTION_STEP = 32;

/** FPREM cuts the quotient toward zero, as C's `fmod` does; FPREM1 takes the nearest, as IEEE 754 does. */
export function remainder(
  context: Context,
  a: Float,
  b: Float,
  rounding: 'toward-zero' | 'nearest',
): Remainder {
  const nan = propagateNaN(context, a, b);
  if (nan) return { value: nan, quotient: 0n };
  if (a.kind === 'infinity' || b.kind === 'zero') return { value: invalid(context), quotient: 0n };
  noteDenormals(context, a, b);
  const gap = a.exponent - b.exponent;
  if (a.kind === 'zero' || b.kind === 'infinity' || gap < -1)
    return { value: round(context, a), quotient: 0n };

  const complete = gap < SIGNIFICAND_BITS;
  const step = complete ? gap : REDUCTION_STEP + (gap % REDUCTION_STEP);
  // Both are doubled, so that a gap of -1 drops no digit.
  const dividend = a.significand << BigInt(step + 1);
  const divisor = b.significand << 1n;
  const quotient = dividend / divisor;
  const rest = dividend % divisor;
  const pastHalf = rest > b.significand || (rest === b.significand && (quotient & 1n) === 1n);
  const overshoot = complete && rounding === 'nearest' && pastHalf;
  const value = round(context, {
    negative: a.negative !== overshoot,
    significand: overshoot ? divisor - rest : rest,
    exponent: a.exponent - step - 1,
  });
  return { value, quotient: complete ? quotient + BigInt(overshoot) : undefined };
}

/** Scaling by 2 to this power of two takes any number out of range, even after wrapping. */
const MAX_SCALE_BINADE = 17;

/** FSCALE: x × 2^n, with n cut toward zero. */
export function scale(context: Context, x: Float, n: Float): Float {
  const nan = propagateNaN(context, x, n);
  if (nan) return nan;
  if (n.kind === 'infinity' && x.kind === (n.negative ? 'infinity' : 'zero')) return invalid(context);
  noteDenormals(context, x, n);
  if (x.kind !== 'finite') return x;
  if (n.kind === 'infinity') return n.negative ? zero(x.negative) : infinity(x.negative);
  const fractionBits = SIGNIFICAND_BITS - 1 - Math.min(binade(n), MAX_SCALE_BINADE);
  const distance = signedSignificand({ ...n, significand: n.significand >> BigInt(fractionBits) });
  return round(context, { ...x, exponent: x.exponent + Number(distance) });
}

/** FXTRACT: x is significand × 2^exponent, with the significand's magnitude from 1 up to 2. */
export function extract(context: Context, x: Float): [exponent: Float, significand: Float] {
  const nan = propagateNaN(context, x);
  if (nan) return [nan, nan];
  if (x.kind === 'zero') return [divisionByZero(context, true), x];
  if (x.kind === 'infinity') return [infinity(false), x];
  noteDenormals(context, x);
  return [fromInteger(BigInt(binade(x))), { ...x, exponent: x.exponent - binade(x) }];
}
