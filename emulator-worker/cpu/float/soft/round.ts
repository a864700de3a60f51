/** The last step of every operation: from the exact result to the nearest that the format can hold. */
import { type Context, INEXACT, OVERFLOW, type Rounding, UNDERFLOW } from './context.ts';
import { binade, bitLength, type Exact, type Float, finite, infinity, zero } from './float.ts';

export interface Rounded {
  /** The magnitude, in units of the last place kept. */
  readonly units: bigint;
  readonly inexact: boolean;
  readonly up: boolean;
}

/** No exact result has this many digits, so dropping more is no different. */
const MAX_DROPPED_BITS = 1024;

function roundsAwayFromZero(rounding: Rounding, negative: boolean): boolean {
  return rounding === (negative ? 'down' : 'up');
}

/** Rounds `x` to a multiple of 2^lastPlace. */
export function roundAt(x: Exact, lastPlace: number, rounding: Rounding): Rounded {
  const dropped = BigInt(Math.min(lastPlace - x.exponent, MAX_DROPPED_BITS));
  const kept = x.significand >> dropped;
  const rest = dropped > 0n ? x.significand - (kept << dropped) : 0n;
  if (rest === 0n) return { units: kept, inexact: false, up: false };
  const half = 1n << (dropped - 1n);
  const up =
    rounding === 'nearest'
      ? rest > half || (rest === half && (kept & 1n) === 1n)
      : roundsAwayFromZero(rounding, x.negative);
  return { units: up ? kept + 1n : kept, inexact: true, up };
}

export function noteRounding(context: Context, { inexact, up }: Omit<Rounded, 'units'>): void {
  if (inexact) context.raised |= INEXACT;
  context.roundedUp = up;
}

/**
 * For a result whose digits were cut off, though some were not zero. One more digit, a 1, stands for them:
 * it keeps the value off every tie and every exact case, which is all that rounding needs to know.
 */
export function withStickyBit({ negative, significand, exponent }: Exact): Exact {
  return { negative, significand: (significand << 1n) | 1n, exponent: exponent - 1 };
}

/** SDM vol. 1, 8.5.4: a handler gets the result moved back into range, by 24,576 binades at 80 bits. */
function wrapDistance({ format }: Context): number {
  return 1.5 * (format.bias + 1);
}

/** Whether a result this far out of range can be wrapped. SSE delivers none, so only its flags matter. */
function wraps(context: Context, excess: number): boolean {
  return context.unit === 'sse' || excess <= wrapDistance(context);
}

function overflow(context: Context, result: Float, rounded: Rounded): Float {
  const { format, rounding } = context;
  context.raised |= OVERFLOW;
  const trapped = (context.masked & OVERFLOW) === 0;
  if (trapped && wraps(context, binade(result) - format.bias)) {
    noteRounding(context, rounded);
    return { ...result, exponent: result.exponent - wrapDistance(context) };
  }
  // SDM vol. 1, table 4-10.
  const up = trapped || rounding === 'nearest' || roundsAwayFromZero(rounding, result.negative);
  noteRounding(context, { inexact: true, up });
  if (up) return infinity(result.negative);
  const largest = (1n << BigInt(format.precision)) - 1n;
  return finite(result.negative, largest, format.bias - format.precision + 1);
}

/** SDM vol. 1, 4.9.1.5: while underflow is masked, a tiny result counts only if it is also inexact. */
function underflow(context: Context, x: Exact, result: Float, rounded: Rounded): Float {
  const minExponent = 1 - context.format.bias;
  const trapped = (context.masked & UNDERFLOW) === 0;
  if (trapped && wraps(context, minExponent - binade(result))) {
    context.raised |= UNDERFLOW;
    noteRounding(context, rounded);
    return { ...result, exponent: result.exponent + wrapDistance(context) };
  }
  if (trapped || context.flushToZero) {
    context.raised |= UNDERFLOW;
    noteRounding(context, { inexact: true, up: false });
    return zero(x.negative);
  }
  const lastPlace = minExponent - context.format.precision + 1;
  const denormal = roundAt(x, lastPlace, context.rounding);
  if (denormal.inexact) context.raised |= UNDERFLOW;
  noteRounding(context, denormal);
  return finite(x.negative, denormal.units, lastPlace);
}

/** Like x86, this rounds as if exponents had no bounds, and only then asks whether the result is in range. */
export function round(context: Context, x: Exact): Float {
  if (x.significand === 0n) return zero(x.negative);
  const { precision, bias } = context.format;
  const lastPlace = x.exponent + bitLength(x.significand) - precision;
  const rounded = roundAt(x, lastPlace, context.rounding);
  const result = finite(x.negative, rounded.units, lastPlace);
  if (binade(result) > bias) return overflow(context, result, rounded);
  if (binade(result) < 1 - bias) return underflow(context, x, result, rounded);
  noteRounding(context, rounded);
  return result;
}

/** For the sum of a series. It counts as inexact even where its digits happen to fit, as on the hardware. */
export function roundApproximation(context: Context, x: Exact): Float {
  const result = round(context, x);
  context.raised |= INEXACT;
  if (result.kind === 'finite' && binade(result) < 1 - context.format.bias) context.raised |= UNDERFLOW;
  return result;
}
