/** Vectors seen as rows of equal lanes. */
import type { Size } from '../../decode/instruction.ts';
import type { Builder } from '../../ir/builder.ts';
import { VECTOR_BYTES } from '../../ir/ops/vector.ts';
import type { Vector } from '../../ir/values.ts';

/** WebAssembly's name for a vector, by the bytes of a lane. */
export const LANES = { 1: 'i8x16', 2: 'i16x8', 4: 'i32x4', 8: 'i64x2' } as const;

/** Added to a lane's number, to take it from the second vector. */
export const SECOND = 0x100;

/** Lane i of the result is lane `choose(i)` of `a`, or with SECOND added, of `b`. */
export function gather(
  ir: Builder,
  a: Vector,
  b: Vector,
  size: Size,
  choose: (lane: number) => number,
): Vector {
  const pattern = new Uint8Array(VECTOR_BYTES).map((_, byte) => {
    const chosen = choose(Math.floor(byte / size));
    // The modulo keeps in range the upper lanes of an MMX result, which nobody reads.
    return (chosen >= SECOND ? VECTOR_BYTES : 0) + ((chosen * size) % VECTOR_BYTES) + (byte % size);
  });
  return ir.vector.shuffle(a, b, pattern);
}

/** The number that `gather` gives to a lane of two operands laid end to end, each of `count` lanes. */
export function across(lane: number, count: number): number {
  return lane < count ? lane : SECOND + lane - count;
}

/** A constant whose lanes of one or two bytes are `value(lane)`. */
export function constant(size: 1 | 2, value: (lane: number) => number): Vector {
  return new Uint8Array(VECTOR_BYTES).map((_, byte) => value(Math.floor(byte / size)) >> (8 * (byte % size)));
}
