/** Integer arithmetic and comparison, lane by lane. */
import type { Builder, Semantics } from '../../ir/builder.ts';
import type { Vector } from '../../ir/values.ts';
import { ZERO_VECTOR } from '../../ir/vectors.ts';
import { across, constant, gather, LANES, SECOND } from './lanes.ts';
import { type BinaryName, combine, lanewise, type SemanticsTable } from './operands.ts';

/** Combines neighbouring lanes: the destination's pairs first, then the source's. */
function horizontal(size: 2 | 4, name: BinaryName): Semantics {
  return combine((ir, a, b, { bytes }) => {
    const alternate = (first: number): Vector =>
      gather(ir, a, b, size, (lane) => across(2 * lane + first, bytes / size));
    return ir.vector.binary(name, alternate(0), alternate(1));
  });
}

/** The upper 16 bits of each product of words. */
function multiplyHigh(sign: 's' | 'u'): Semantics {
  return combine((ir, a, b) => {
    const low = ir.vector.binary(`i32x4.extmul_low_i16x8_${sign}`, a, b);
    const high = ir.vector.binary(`i32x4.extmul_high_i16x8_${sign}`, a, b);
    return gather(ir, low, high, 2, (lane) => across(2 * lane + 1, 8));
  });
}

/** The 64-bit products of doublewords 0 and 2. */
function multiplyWide(sign: 's' | 'u'): Semantics {
  return combine((ir, a, b) => {
    const evens = (value: Vector): Vector => gather(ir, value, value, 4, (lane) => 2 * lane);
    return ir.vector.binary(`i64x2.extmul_low_i32x4_${sign}`, evens(a), evens(b));
  });
}

const MOST_NEGATIVE_WORDS = constant(2, () => 0x8000);

/** For -1 times -1 in fixed point, WebAssembly saturates to 0x7fff and x86 wraps to 0x8000. */
const pmulhrsw = combine(({ vector }, a, b) => {
  const isMinusOne = (value: Vector): Vector => vector.binary('i16x8.eq', value, MOST_NEGATIVE_WORDS);
  const saturated = vector.binary('v128.and', isMinusOne(a), isMinusOne(b));
  return vector.binary('v128.xor', vector.binary('i16x8.q15mulr_sat_s', a, b), saturated);
});

/** Unsigned bytes of the destination times signed bytes of the source, added in pairs with saturation. */
const pmaddubsw = combine(({ vector }, a, b) => {
  const oddProducts = (left: Vector, right: Vector): Vector =>
    vector.binary('i16x8.mul', vector.shift('i16x8.shr_u', left, 8), vector.shift('i16x8.shr_s', right, 8));
  const evenProducts = oddProducts(vector.shift('i16x8.shl', a, 8), vector.shift('i16x8.shl', b, 8));
  return vector.binary('i16x8.add_sat_s', evenProducts, oddProducts(a, b));
});

function absolute(size: 1 | 2 | 4): Semantics {
  return combine((ir, _, b) => ir.vector.unary(`${LANES[size]}.abs`, b));
}

/** Multiplies by the sign of the source: -1, 0 or 1. */
function applySign(size: 1 | 2 | 4): Semantics {
  const lanes = LANES[size];
  return combine(({ vector }, a, b) => {
    const signed = vector.select(
      vector.binary(`${lanes}.gt_s`, ZERO_VECTOR, b),
      vector.unary(`${lanes}.neg`, a),
      a,
    );
    return vector.binary('v128.andnot', signed, vector.binary(`${lanes}.eq`, b, ZERO_VECTOR));
  });
}

function byteDistances({ vector }: Builder, a: Vector, b: Vector): Vector {
  return vector.binary('i8x16.sub', vector.binary('i8x16.max_u', a, b), vector.binary('i8x16.min_u', a, b));
}

/** The sum of the eight byte distances in each quadword. */
const psadbw = combine((ir, a, b) => {
  const { vector } = ir;
  const pairs = vector.unary('i16x8.extadd_pairwise_i8x16_u', byteDistances(ir, a, b));
  const fours = vector.unary('i32x4.extadd_pairwise_i16x8_u', pairs);
  return vector.shift(
    'i64x2.shr_u',
    vector.binary('i32x4.add', fours, vector.shift('i64x2.shl', fours, 32)),
    32,
  );
});

/** Slides four bytes of the source along the destination, and sums the distances at each of eight places. */
const mpsadbw = combine((ir, a, b, { immediate }) => {
  const [slideStart, blockStart] = [immediate & 4, 4 * (immediate & 3)];
  const terms = [0, 1, 2, 3].map((offset) => {
    const sliding = gather(ir, a, a, 1, (place) => slideStart + offset + place);
    const fixed = gather(ir, b, b, 1, () => blockStart + offset);
    return ir.vector.unary('i16x8.extend_low_i8x16_u', byteDistances(ir, sliding, fixed));
  });
  return terms.reduce((sum, term) => ir.vector.binary('i16x8.add', sum, term));
});

const WORD_NUMBERS = constant(2, (lane) => lane);

/** The least word and its position. With the position in its low half, the least doubleword gives both. */
const phminposuw = combine((ir, _, b) => {
  const keys = (first: number): Vector =>
    gather(ir, WORD_NUMBERS, b, 2, (lane) => (lane % 2) * SECOND + first + (lane >> 1));
  let least = ir.vector.binary('i32x4.min_u', keys(0), keys(4));
  for (const distance of [2, 1]) {
    least = ir.vector.binary(
      'i32x4.min_u',
      least,
      gather(ir, least, least, 4, (lane) => lane ^ distance),
    );
  }
  return gather(ir, least, ZERO_VECTOR, 2, (lane) => (lane < 2 ? 1 - lane : SECOND));
});

export const arithmetic: SemanticsTable = {
  paddb: lanewise('i8x16.add'),
  paddw: lanewise('i16x8.add'),
  paddd: lanewise('i32x4.add'),
  paddq: lanewise('i64x2.add'),
  paddsb: lanewise('i8x16.add_sat_s'),
  paddsw: lanewise('i16x8.add_sat_s'),
  paddusb: lanewise('i8x16.add_sat_u'),
  paddusw: lanewise('i16x8.add_sat_u'),
  psubb: lanewise('i8x16.sub'),
  psubw: lanewise('i16x8.sub'),
  psubd: lanewise('i32x4.sub'),
  psubq: lanewise('i64x2.sub'),
  psubsb: lanewise('i8x16.sub_sat_s'),
  psubsw: lanewise('i16x8.sub_sat_s'),
  psubusb: lanewise('i8x16.sub_sat_u'),
  psubusw: lanewise('i16x8.sub_sat_u'),
  phaddw: horizontal(2, 'i16x8.add'),
  phaddd: horizontal(4, 'i32x4.add'),
  phaddsw: horizontal(2, 'i16x8.add_sat_s'),
  phsubw: horizontal(2, 'i16x8.sub'),
  phsubd: horizontal(4, 'i32x4.sub'),
  phsubsw: horizontal(2, 'i16x8.sub_sat_s'),

  pmullw: lanewise('i16x8.mul'),
  pmulld: lanewise('i32x4.mul'),
  pmulhw: multiplyHigh('s'),
  pmulhuw: multiplyHigh('u'),
  pmuldq: multiplyWide('s'),
  pmuludq: multiplyWide('u'),
  pmulhrsw,
  pmaddwd: lanewise('i32x4.dot_i16x8_s'),
  pmaddubsw,

  pavgb: lanewise('i8x16.avgr_u'),
  pavgw: lanewise('i16x8.avgr_u'),
  pabsb: absolute(1),
  pabsw: absolute(2),
  pabsd: absolute(4),
  psignb: applySign(1),
  psignw: applySign(2),
  psignd: applySign(4),
  psadbw,
  mpsadbw,

  pcmpeqb: lanewise('i8x16.eq'),
  pcmpeqw: lanewise('i16x8.eq'),
  pcmpeqd: lanewise('i32x4.eq'),
  pcmpeqq: lanewise('i64x2.eq'),
  pcmpgtb: lanewise('i8x16.gt_s'),
  pcmpgtw: lanewise('i16x8.gt_s'),
  pcmpgtd: lanewise('i32x4.gt_s'),
  pcmpgtq: lanewise('i64x2.gt_s'),
  pminsb: lanewise('i8x16.min_s'),
  pminsw: lanewise('i16x8.min_s'),
  pminsd: lanewise('i32x4.min_s'),
  pminub: lanewise('i8x16.min_u'),
  pminuw: lanewise('i16x8.min_u'),
  pminud: lanewise('i32x4.min_u'),
  pmaxsb: lanewise('i8x16.max_s'),
  pmaxsw: lanewise('i16x8.max_s'),
  pmaxsd: lanewise('i32x4.max_s'),
  pmaxub: lanewise('i8x16.max_u'),
  pmaxuw: lanewise('i16x8.max_u'),
  pmaxud: lanewise('i32x4.max_u'),
  phminposuw,
};
