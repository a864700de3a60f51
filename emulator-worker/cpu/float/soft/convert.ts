/** Conversions between the formats, and to and from binary and decimal integers. */
import { type Context, INVALID, noteDenormals, propagateNaN } from './context.ts';
import { binade, type Float, finite, SIGNIFICAND_BITS } from './float.ts';
import { noteRounding, round, roundAt } from './round.ts';

/** To the context's format. */
export function convert(context: Context, x: Float): Float {
  noteDenormals(context, x);
  return propagateNaN(context, x) ?? (x.kind === 'finite' ? round(context, x) : x);
}

/** To a whole number, still in floating point. */
export function roundToIntegral(context: Context, x: Float): Float {
  const nan = propagateNaN(context, x);
  if (nan) return nan;
  if (x.kind !== 'finite' || x.exponent >= 0) return x;
  const rounded = roundAt(x, 0, context.rounding);
  noteRounding(context, rounded);
  return finite(x.negative, rounded.units, 0);
}

/** |x| as an integer. If that is above `limit` the conversion is invalid, and then not also inexact. */
function roundMagnitude(context: Context, x: Float, limit: bigint): bigint | undefined {
  if (x.kind === 'zero') return 0n;
  if (x.kind === 'finite' && binade(x) < SIGNIFICAND_BITS) {
    const rounded = roundAt(x, 0, context.rounding);
    if (rounded.units <= limit) {
      noteRounding(context, rounded);
      return rounded.units;
    }
  }
  context.raised |= INVALID;
  return undefined;
}

/** To two's complement. What does not fit gives the "integer indefinite", the most negative value. */
export function toInteger(context: Context, x: Float, bytes: number): bigint {
  const indefinite = 1n << BigInt(8 * bytes - 1);
  const magnitude = roundMagnitude(context, x, x.negative ? indefinite : indefinite - 1n);
  if (magnitude === undefined) return indefinite;
  return BigInt.asUintN(8 * bytes, x.negative ? -magnitude : magnitude);
}

/** Packed decimal: 18 digits of four bits, then a byte that holds the sign (SDM vol. 1, 4.7). */
const DECIMAL_DIGITS = 18n;
const DECIMAL_SIGN = 1n << 79n;
const DECIMAL_INDEFINITE = 0xffff_c000_0000_0000_0000n;

export function toDecimal(context: Context, x: Float): bigint {
  const magnitude = roundMagnitude(context, x, 10n ** DECIMAL_DIGITS - 1n);
  if (magnitude === undefined) return DECIMAL_INDEFINITE;
  return BigInt(`0x${magnitude}`) | (x.negative ? DECIMAL_SIGN : 0n);
}

/** The hardware does not check the digits: A to F count as 10 to 15. */
export function fromDecimal(bits: bigint): Float {
  let magnitude = 0n;
  for (let digit = DECIMAL_DIGITS - 1n; digit >= 0n; digit--) {
    magnitude = 10n * magnitude + BigInt.asUintN(4, bits >> (4n * digit));
  }
  return finite(bits >= DECIMAL_SIGN, magnitude, 0);
}
