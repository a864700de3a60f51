/** The three formats in memory and in registers (SDM vol. 1, 4.2.2). */
import {
  binade,
  type Float,
  finite,
  INTEGER_BIT,
  infinity,
  SIGNIFICAND_BITS,
  special,
  zero,
} from './float.ts';

export interface Format {
  readonly bytes: number;
  /** The significant bits to which results are rounded. */
  readonly precision: number;
  /** Also the largest exponent of a finite number. The smallest of a normal one is 1 - bias. */
  readonly bias: number;
  /** The exponent field of infinities and NaNs. */
  readonly allOnes: number;
  /** Only the 80-bit format stores the digit before the point. */
  readonly storesIntegerBit: boolean;
  readonly exponentShift: bigint;
  readonly fractionMask: bigint;
  readonly signBit: bigint;
  /** How far the stored significand moves left to fill 64 bits. */
  readonly alignment: bigint;
}

function format(exponentBits: number, precision: number): Format {
  const storesIntegerBit = precision === SIGNIFICAND_BITS;
  const storedBits = storesIntegerBit ? precision : precision - 1;
  return {
    bytes: (1 + exponentBits + storedBits) / 8,
    precision,
    bias: 2 ** (exponentBits - 1) - 1,
    allOnes: 2 ** exponentBits - 1,
    storesIntegerBit,
    exponentShift: BigInt(storedBits),
    fractionMask: (1n << BigInt(storedBits)) - 1n,
    signBit: 1n << BigInt(exponentBits + storedBits),
    alignment: BigInt(SIGNIFICAND_BITS - precision),
  };
}

export const SINGLE = format(8, 24);
export const DOUBLE = format(11, 53);
export const EXTENDED = format(15, 64);

export function unpack(format: Format, bits: bigint): Float {
  const negative = bits >= format.signBit;
  const field = Number(bits >> format.exponentShift) & format.allOnes;
  const stored = (bits & format.fractionMask) << format.alignment;
  const exponent = Math.max(field, 1) - format.bias - (SIGNIFICAND_BITS - 1);
  if (field === 0) {
    return stored === 0n ? zero(negative) : { ...finite(negative, stored, exponent), denormal: true };
  }
  // SDM vol. 1, 8.2.2: unnormals, pseudo-infinities and pseudo-NaNs lack the integer bit.
  if (format.storesIntegerBit && stored < INTEGER_BIT) return special('unsupported', negative, stored);
  const significand = stored | INTEGER_BIT;
  if (field !== format.allOnes) return { kind: 'finite', negative, significand, exponent, denormal: false };
  return significand === INTEGER_BIT ? infinity(negative) : special('nan', negative, significand);
}

/** `x` must already be rounded to the format. A NaN loses the low bits of its payload. */
export function pack(format: Format, x: Float): bigint {
  let field = x.kind === 'zero' ? 0 : format.allOnes;
  let significand = x.significand >> format.alignment;
  if (x.kind === 'finite') {
    field = binade(x) + format.bias;
    if (field < 1) {
      significand >>= BigInt(1 - field);
      field = 0;
    }
  }
  const magnitude = (BigInt(field) << format.exponentShift) | (significand & format.fractionMask);
  return x.negative ? magnitude | format.signBit : magnitude;
}
