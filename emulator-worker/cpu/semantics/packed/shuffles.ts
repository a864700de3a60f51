/** Instructions that rearrange lanes, or change their width. */
import type { Size } from '../../decode/instruction.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import { immediateOf } from '../../ir/operands.ts';
import { VECTOR_BYTES } from '../../ir/ops/vector.ts';
import type { Vector } from '../../ir/values.ts';
import { ZERO_VECTOR } from '../../ir/vectors.ts';
import { across, constant, gather, SECOND } from './lanes.ts';
import { type BinaryName, combine, type SemanticsTable, type Shape } from './operands.ts';

/** `choose` names a lane of the destination, or with SECOND added, of the source. */
function rearrange(size: Size, choose: (lane: number, shape: Shape) => number): Semantics {
  return combine((ir, a, b, shape) => gather(ir, a, b, size, (lane) => choose(lane, shape)));
}

/** Interleaves one half of the destination with the same half of the source. */
function unpack(size: Size, half: 'low' | 'high'): Semantics {
  return rearrange(size, (lane, { bytes }) => {
    const first = half === 'high' ? bytes / size / 2 : 0;
    return (lane % 2) * SECOND + first + (lane >> 1);
  });
}

/** An immediate made of four two-bit lane numbers. */
function selector({ immediate }: Shape, lane: number): number {
  return (immediate >> (2 * (lane % 4))) & 3;
}

const shuffleLowWords = rearrange(2, (lane, shape) => SECOND + (lane < 4 ? selector(shape, lane) : lane));

/** Each source byte picks a destination byte, or zero if it is negative. A swizzle gives zero when out of range. */
const pshufb = combine((ir, a, b, { bytes }) => {
  const signAndIndex = constant(1, () => 0x80 | (bytes - 1));
  return ir.vector.binary('i8x16.swizzle', a, ir.vector.binary('v128.and', b, signAndIndex));
});

/** `high:low`, each `bytes` long, shifted right by `count` bytes. */
function shiftPair(ir: Builder, high: Vector, low: Vector, count: number, bytes: number): Vector {
  if (count > bytes) return shiftPair(ir, ZERO_VECTOR, high, Math.min(count - bytes, bytes), bytes);
  return gather(ir, low, high, 1, (lane) => across(lane + count, bytes));
}

function shiftBytes(direction: 'left' | 'right'): Semantics {
  return (ir, [destination, second]) => {
    const value = ir.vector.read(destination);
    const count = Math.min(immediateOf(second), VECTOR_BYTES);
    const result =
      direction === 'right'
        ? shiftPair(ir, ZERO_VECTOR, value, count, VECTOR_BYTES)
        : shiftPair(ir, value, ZERO_VECTOR, VECTOR_BYTES - count, VECTOR_BYTES);
    ir.vector.write(destination, result);
  };
}

function blend(size: Size): Semantics {
  return rearrange(size, (lane, { immediate }) => ((immediate >> lane) & 1) * SECOND + lane);
}

/** Takes the source's lane where XMM0's is negative. */
function blendByXmm0(greater: BinaryName): Semantics {
  return combine((ir, a, b) =>
    ir.vector.select(ir.vector.binary(greater, ZERO_VECTOR, ir.vector.register(0)), b, a),
  );
}

/** Halves each lane with saturation: the destination's lanes first, then the source's. */
function pack(narrow: BinaryName): Semantics {
  return combine((ir, a, b, { bytes }) => {
    const first = bytes === VECTOR_BYTES ? a : gather(ir, a, b, 8, (lane) => across(lane, 1));
    return ir.vector.binary(narrow, first, b);
  });
}

const DOUBLINGS = ['i16x8.extend_low_i8x16', 'i32x4.extend_low_i16x8', 'i64x2.extend_low_i32x4'] as const;

function widen(from: Size, to: Size, sign: 's' | 'u'): Semantics {
  const doublings = DOUBLINGS.slice(Math.log2(from), Math.log2(to));
  return combine((ir, _, b) =>
    doublings.reduce((value, name) => ir.vector.unary(`${name}_${sign}`, value), b),
  );
}

export const shuffles: SemanticsTable = {
  punpcklbw: unpack(1, 'low'),
  punpcklwd: unpack(2, 'low'),
  punpckldq: unpack(4, 'low'),
  punpcklqdq: unpack(8, 'low'),
  unpcklps: unpack(4, 'low'),
  unpcklpd: unpack(8, 'low'),
  punpckhbw: unpack(1, 'high'),
  punpckhwd: unpack(2, 'high'),
  punpckhdq: unpack(4, 'high'),
  punpckhqdq: unpack(8, 'high'),
  unpckhps: unpack(4, 'high'),
  unpckhpd: unpack(8, 'high'),

  pshufb,
  pshufw: shuffleLowWords,
  pshuflw: shuffleLowWords,
  pshufhw: rearrange(2, (lane, shape) => SECOND + (lane < 4 ? lane : 4 + selector(shape, lane))),
  pshufd: rearrange(4, (lane, shape) => SECOND + selector(shape, lane)),
  shufps: rearrange(4, (lane, shape) => (lane < 2 ? 0 : SECOND) + selector(shape, lane)),
  shufpd: rearrange(8, (lane, { immediate }) => lane * SECOND + ((immediate >> lane) & 1)),
  movsldup: rearrange(4, (lane) => SECOND + (lane & ~1)),
  movshdup: rearrange(4, (lane) => SECOND + (lane | 1)),
  movddup: rearrange(8, () => SECOND),
  pslldq: shiftBytes('left'),
  psrldq: shiftBytes('right'),
  palignr: combine((ir, a, b, { bytes, immediate }) => shiftPair(ir, a, b, immediate, bytes)),

  pblendw: blend(2),
  blendps: blend(4),
  blendpd: blend(8),
  pblendvb: blendByXmm0('i8x16.gt_s'),
  blendvps: blendByXmm0('i32x4.gt_s'),
  blendvpd: blendByXmm0('i64x2.gt_s'),

  packsswb: pack('i8x16.narrow_i16x8_s'),
  packuswb: pack('i8x16.narrow_i16x8_u'),
  packssdw: pack('i16x8.narrow_i32x4_s'),
  packusdw: pack('i16x8.narrow_i32x4_u'),
  pmovsxbw: widen(1, 2, 's'),
  pmovsxbd: widen(1, 4, 's'),
  pmovsxbq: widen(1, 8, 's'),
  pmovsxwd: widen(2, 4, 's'),
  pmovsxwq: widen(2, 8, 's'),
  pmovsxdq: widen(4, 8, 's'),
  pmovzxbw: widen(1, 2, 'u'),
  pmovzxbd: widen(1, 4, 'u'),
  pmovzxbq: widen(1, 8, 'u'),
  pmovzxwd: widen(2, 4, 'u'),
  pmovzxwq: widen(2, 8, 'u'),
  pmovzxdq: widen(4, 8, 'u'),
};
