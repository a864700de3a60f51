/** CRC32 came with SSE4.2, but works on general registers and needs no SSE unit. */
import type { Builder, Semantics } from '../../ir/builder.ts';
import type { Value, Vector } from '../../ir/values.ts';
import { gather } from './lanes.ts';

/** Castagnoli's polynomial 0x11edc6f41, bit-reversed. It is not the one that zip uses. */
const POLYNOMIAL = 0x82f63b78;
const CRC_BITS = 32;
const LANE_COUNT = 4;

/** What a set bit adds to the remainder, if `distance` more bits follow it. */
function remainderOfBit(distance: number): number {
  let remainder = POLYNOMIAL;
  for (let bit = 0; bit < distance; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
  return remainder;
}

function doublewords(value: (lane: number) => number): Vector {
  return new Uint8Array(new Uint32Array(LANE_COUNT).map((_, lane) => value(lane)).buffer);
}

/** Multiplying by this shifts each lane one place further than the lane before. */
const STAGGER = doublewords((lane) => 1 << lane);
const REMAINDERS = Array.from({ length: CRC_BITS / LANE_COUNT }, (_, group) =>
  doublewords((lane) => remainderOfBit(LANE_COUNT * group + lane)),
);

/** The remainder is linear in the bits, so each lane sums the remainders of every fourth, from the last back. */
function accumulate(ir: Builder, crc: Value, data: Value, bits: number): Value {
  const { vector } = ir;
  const xor = (a: Vector, b: Vector): Vector => vector.binary('v128.xor', a, b);
  const lastOnTop = ir.shiftLeft(ir.xor(crc, data), CRC_BITS - bits);
  const staggered = vector.binary('i32x4.mul', vector.splat(lastOnTop, 4), STAGGER);
  let sum = REMAINDERS.slice(0, bits / LANE_COUNT)
    .map((remainders, group) => {
      const isSet = vector.shift(
        'i32x4.shr_s',
        vector.shift('i32x4.shl', staggered, LANE_COUNT * group),
        CRC_BITS - 1,
      );
      return vector.binary('v128.and', isSet, remainders);
    })
    .reduce(xor);
  for (const distance of [2, 1])
    sum = xor(
      sum,
      gather(ir, sum, sum, 4, (lane) => lane ^ distance),
    );
  return ir.xor(vector.lane(sum, 4, 0), ir.shiftRight(ir.zeroExtend(crc, 4), bits));
}

export const crc32: Semantics = (ir, [destination, source]) => {
  const data = ir.read(source);
  const crc = accumulate(ir, ir.read(destination), data, Math.min(8 * source.size, CRC_BITS));
  ir.write(
    destination,
    source.size === 8 ? accumulate(ir, crc, ir.shiftRight(data, CRC_BITS), CRC_BITS) : crc,
  );
};
