/**
 * Wasm's floats round to nearest, as x86's usually do, but report no exceptions and leave the bits of a NaN open.
 * A screen looks at operands A and B and Wasm's result C, and is true unless x86 would surely give that same
 * result and leave MXCSR as it is. True sends the instruction to soft-float, which is always right.
 *
 * Nearly every program soon makes an inexact result. From then on MXCSR is *settled*: that flag is set and
 * masked, so no one need ask whether a result is exact.
 *
 * Compiled code has only the short `doubt` of each screen, which assumes that. The interpreter takes over the
 * instructions that it stops, and looks more closely.
 */
import { I32, SIMD_PREFIX } from '../../../wasm/opcodes.ts';
import { either, i32, loadAt, write } from '../../../wasm/pieces.ts';
import * as simd from '../../../wasm/simd.ts';
import { INEXACT } from '../../float/soft/context.ts';
import { DOUBLE, SINGLE } from '../../float/soft/format.ts';
import { MASKS_SHIFT, ROUNDING_CONTROL } from '../../float/sse/mxcsr.ts';
import { FILE } from '../../layout.ts';
import { A, B, type Body, C, IMMEDIATE, type MicroOp, microOp } from '../micro-op.ts';
import { byFloatSize, type FloatSize } from './float.ts';
import { VECTOR_BYTES } from './vector.ts';

/** MXCSR's inexact flag and its mask. */
export const INEXACT_BITS = INEXACT | (INEXACT << MASKS_SHIFT);
const LANES_SHIFT = 16;

/** A screen's immediate: how many lanes count, and which of INEXACT_BITS and ROUNDING_CONTROL matter. */
export function screening(lanes: number, mxcsrBits: number): number {
  return ((2 ** lanes - 1) << LANES_SHIFT) | mxcsrBits;
}

/** A vector with the same number in every lane. */
export function everyLane(size: FloatSize, value: number): Uint8Array {
  const lanes = size === 4 ? new Float32Array(4) : new Float64Array(2);
  return new Uint8Array(lanes.fill(value).buffer);
}

/** Each is a vector, of whose lanes only the top bits count. */
interface Tests {
  /** Set where a quick look cannot tell that `safe` holds. */
  readonly doubt?: Body;
  /** No exception is raised, except perhaps for an inexact result. */
  readonly safe?: Body;
  readonly exact?: Body;
}

/** MXCSR has no bits as high as the immediate's lanes. */
const unsettled: Body = [loadAt(I32.load16_u, FILE.mxcsr), i32(INEXACT_BITS), I32.xor, IMMEDIATE, I32.and];
const IS_POSITIVE: Body = [i32(0), I32.gt_s];

function screen(size: FloatSize, { doubt, safe, exact }: Tests): MicroOp<'i32'> {
  const topBits = (test: Body): Body => [test, SIMD_PREFIX | simd.lanes[size].bitmask];
  const counted: Body = [IMMEDIATE, i32(LANES_SHIFT), I32.shr_u, I32.and];
  const fails = (test: Body): Body => [topBits(test), i32(-1), I32.xor, counted];
  const rounds = exact
    ? [unsettled, either('i32', [unsettled, i32(ROUNDING_CONTROL), I32.and, fails(exact), I32.or], i32(0))]
    : i32(0);
  const thorough = [safe ? fails(safe) : i32(0), rounds, I32.or, IS_POSITIVE];
  if (!doubt) return microOp(['v128', 'v128', 'v128'], 'i32', thorough);
  return microOp(['v128', 'v128', 'v128'], 'i32', (engine) => {
    write(engine, [topBits(doubt), counted, exact ? [unsettled, I32.or] : [], IS_POSITIVE]);
    if (engine.runsSlowPaths) write(engine, either('i32', thorough, i32(0)));
  });
}

function chain(name: keyof typeof simd.binary): (...operands: Body[]) => Body {
  return (first, ...rest) => [first, rest.map((operand) => [operand, SIMD_PREFIX | simd.binary[name]])];
}

const [all, any, andNot] = [chain('v128.and'), chain('v128.or'), chain('v128.andnot')];
const not = (x: Body): Body => [x, SIMD_PREFIX | simd.unary['v128.not']];

export const screens = byFloatSize((size) => {
  const [float, integer, format] =
    size === 4 ? (['f32x4', 'i32x4', SINGLE] as const) : (['f64x2', 'i64x2', DOUBLE] as const);
  const [plus, minus, times] = [chain(`${float}.add`), chain(`${float}.sub`), chain(`${float}.mul`)];
  const [equal, less] = [chain(`${float}.eq`), chain(`${float}.lt`)];
  const [addBits, subtractBits] = [chain(`${integer}.add`), chain('i32x4.sub')];
  const magnitude = (x: Body): Body => [x, SIMD_PREFIX | simd.unary[`${float}.abs`]];
  const constant =
    (value: number): Body =>
    ({ code }) =>
      code.v128(everyLane(size, value));
  const allOnes: Body = ({ code }) => code.v128(new Uint8Array(VECTOR_BYTES).fill(0xff));

  /** Magnitudes are ordered as their bits are. One less makes a zero the least if signed, and else the greatest. */
  const rank = (x: Body): Body => addBits(magnitude(x), allOnes);
  // The upper 32 bits of a lane decide these two, for any of the values.
  /** Not zero, and no more than 2^power. */
  const small = (power: number, ...values: Body[]): Body => {
    const least = chain('i32x4.min_u')(...values.map(rank));
    return andNot(subtractBits(least, constant(2 ** power)), least);
  };
  /** More than 2^power, or a NaN. */
  const large = (power: number, ...values: Body[]): Body =>
    not(subtractBits(chain('i32x4.max_s')(...values.map(rank)), constant(2 ** power)));
  const outside = (low: number, high: number, ...values: Body[]): Body =>
    any(small(low, ...values), large(high, ...values));

  const isZero = (x: Body): Body => equal(x, constant(0));
  /** The smallest normal number fails too, since a tiny result may have rounded to it. */
  const above = (x: Body, range = format): Body => less(constant(2 ** (1 - range.bias)), magnitude(x));
  const finite = (x: Body): Body => less(magnitude(x), constant(Number.POSITIVE_INFINITY));
  /** Neither a NaN nor a denormal. */
  const plain = (x: Body): Body => any(above(x), isZero(x));

  const { bias, precision } = format;
  const denormalOrNaN = (...values: Body[]): Body => outside(1 - bias, Number.POSITIVE_INFINITY, ...values);
  /** Only small terms have a tiny sum. Programs do add to infinity, which is no overflow. */
  const unfitToAdd = any(small(precision - bias, A, B), not(any(finite(C), equal(C, A), equal(C, B))));
  /** Products and quotients of the middle half of the range stay in range. */
  const unfitToMultiply = outside(-(bias >> 1), (bias >> 1) - 1, A, B);

  /** The value of a number's lowest set digit: what it loses when that bit is cleared. */
  const lowestDigit = (x: Body): Body => {
    const powerOfTwo = equal(magnitude(x), all(x, constant(Number.POSITIVE_INFINITY)));
    return minus(x, andNot(all(x, addBits(x, allOnes)), powerOfTwo));
  };
  /** Odd times odd is odd, so an exact product ends where its factors' lowest digits say. */
  const isProduct = (product: Body, x: Body, y: Body): Body =>
    all(equal(times(x, y), product), equal(times(lowestDigit(x), lowestDigit(y)), lowestDigit(product)));

  const sameBits = chain(`${integer}.eq`);
  const isNumber = (x: Body): Body => equal(x, x);
  /** The result is the one operand that is a NaN, or both. Wasm's results are quiet, so that operand is too. */
  const passesNaNOn = any(
    andNot(all(sameBits(C, A), any(isNumber(B), sameBits(A, B))), isNumber(A)),
    andNot(all(sameBits(C, B), isNumber(A)), isNumber(B)),
  );

  /** A zero or an infinite result is no underflow or overflow if an operand was the same. */
  const arithmetic = (doubt: Body, exact: Body, ...safeResults: Body[]): MicroOp<'i32'> => {
    const result = any(all(above(C), finite(C)), equal(C, A), equal(C, B), ...safeResults);
    const safe = any(all(plain(A), plain(B), result), passesNaNOn);
    return screen(size, { doubt, safe, exact: any(exact, passesNaNOn) });
  };

  return {
    // Taking the larger term from a rounded sum is itself exact, so the other term comes back only if none was lost.
    add: arithmetic(unfitToAdd, all(equal(minus(C, A), B), equal(minus(C, B), A)), isZero(C)),
    sub: arithmetic(unfitToAdd, all(equal(minus(A, C), B), equal(plus(C, B), A)), isZero(C)),
    mul: arithmetic(unfitToMultiply, isProduct(C, A, B)),
    div: arithmetic(any(unfitToMultiply, rank(B)), isProduct(A, C, B)),
    sqrt: screen(size, {
      doubt: any(denormalOrNaN(B), B),
      safe: all(plain(B), isNumber(C)),
      exact: isProduct(B, C, C),
    }),
    compare: screen(size, { doubt: denormalOrNaN(A, B), safe: all(plain(A), plain(B)) }),
    /** C is B as a whole number. */
    round: screen(size, { doubt: denormalOrNaN(B), safe: plain(B), exact: equal(B, C) }),
    /** The same, and B must be smaller than A. */
    toInteger: screen(size, {
      doubt: not(less(magnitude(B), A)),
      safe: less(magnitude(B), A),
      exact: equal(B, C),
    }),
    fromInteger: screen(size, { exact: less(magnitude(C), constant(2 ** precision)) }),
    /** C is B made a single, then widened again. */
    narrow: screen(size, {
      doubt: outside(2 - SINGLE.bias, SINGLE.bias, B),
      safe: any(all(above(C, SINGLE), finite(C)), isZero(B)),
      exact: equal(B, C),
    }),
  };
});
