/** A floating-point number taken apart, so that one algorithm serves every format. */

/** The number ±significand × 2^exponent, with as many digits as it needs. */
export interface Exact {
  readonly negative: boolean;
  readonly significand: bigint;
  readonly exponent: number;
}

/**
 * The significand of a `finite` number or a NaN has 64 bits, the highest of them set, whatever format it
 * came from. `unsupported` is an 80-bit pattern that the 8087 accepted and later units refuse.
 */
export interface Float extends Exact {
  readonly kind: 'zero' | 'finite' | 'infinity' | 'nan' | 'unsupported';
  /** It was stored with an exponent field of zero, which arithmetic on it reports. */
  readonly denormal: boolean;
}

export const SIGNIFICAND_BITS = 64;
export const INTEGER_BIT = 1n << 63n;
/** Set in a quiet NaN and clear in a signalling one. */
export const QUIET_BIT = 1n << 62n;

export function special(kind: Float['kind'], negative: boolean, significand: bigint): Float {
  return { kind, negative, significand, exponent: 0, denormal: false };
}

export function zero(negative: boolean): Float {
  return special('zero', negative, 0n);
}

export function infinity(negative: boolean): Float {
  return special('infinity', negative, INTEGER_BIT);
}

/** The "real indefinite": the NaN that an invalid operation makes (SDM vol. 1, 4.8.3.7). */
export const INDEFINITE = special('nan', true, INTEGER_BIT | QUIET_BIT);

const scratch = new DataView(new ArrayBuffer(8));
const DOUBLE_BIAS = 1023;

/** The number of binary digits in `value`, which is positive and below 2^1023. */
export function bitLength(value: bigint): number {
  scratch.setFloat64(0, Number(value));
  const highest = (scratch.getUint16(0) >> 4) - DOUBLE_BIAS;
  // The conversion may have rounded up to the next power of two.
  return value >> BigInt(highest) === 0n ? highest : highest + 1;
}

/** ±significand × 2^exponent, which must have no more than 64 significant bits. */
export function finite(negative: boolean, significand: bigint, exponent: number): Float {
  if (significand === 0n) return zero(negative);
  const shift = SIGNIFICAND_BITS - bitLength(significand);
  return {
    kind: 'finite',
    negative,
    significand: significand << BigInt(shift),
    exponent: exponent - shift,
    denormal: false,
  };
}

/** `value` × 2^exponent, where `value` may be negative. */
export function exact(value: bigint, exponent: number): Exact {
  return { negative: value < 0n, significand: value < 0n ? -value : value, exponent };
}

/** Any integer of up to 64 bits. */
export function fromInteger(value: bigint): Float {
  return finite(value < 0n, value < 0n ? -value : value, 0);
}

export const ONE = fromInteger(1n);

export function signedSignificand(x: Exact): bigint {
  return x.negative ? -x.significand : x.significand;
}

/** The weight of a finite number's leading digit: 0 for numbers from 1 up to 2. */
export function binade(x: Float): number {
  return x.exponent + SIGNIFICAND_BITS - 1;
}

export function withSign(x: Float, negative: boolean): Float {
  return { ...x, negative };
}

export function isSignalling(x: Float): boolean {
  return x.kind === 'nan' && (x.significand & QUIET_BIT) === 0n;
}
