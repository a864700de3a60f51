/** Vector micro-ops: Wasm's own, one for one. */
import { I32, I64, SIMD_PREFIX } from '../../../wasm/opcodes.ts';
import { i32, write } from '../../../wasm/pieces.ts';
import * as simd from '../../../wasm/simd.ts';
import type { Size } from '../../decode/instruction.ts';
import { A, B, type Body, C, type MicroOp, microOp } from '../micro-op.ts';
import { bySize, type Sized } from './integer.ts';

export const VECTOR_BYTES = 16;

function each<Name extends string>(
  opcodes: Readonly<Record<Name, number>>,
  make: (opcode: number) => MicroOp<'v128'>,
): Readonly<Record<Name, MicroOp<'v128'>>> {
  const entries = Object.entries<number>(opcodes).map(([name, opcode]) => [name, make(SIMD_PREFIX | opcode)]);
  return Object.fromEntries(entries);
}

export const unary = each(simd.unary, (opcode) => microOp(['v128'], 'v128', [A, opcode]));
export const binary = each(simd.binary, (opcode) => microOp(['v128', 'v128'], 'v128', [A, B, opcode]));
export const shifts = each(simd.shifts, (opcode) =>
  microOp(['v128', 'i64'], 'v128', [A, B, I32.wrap, opcode]),
);

/** A's bits where C's are set, and B's elsewhere. */
export const bitSelect = microOp(['v128', 'v128', 'v128'], 'v128', [A, B, C, SIMD_PREFIX | simd.BITSELECT]);
export const anySet = microOp(['v128'], 'i32', [A, SIMD_PREFIX | simd.ANY_TRUE]);

const narrow = (size: Size): Body => (size === 8 ? [] : I32.wrap);
const widen = (size: Size): Body => (size === 8 ? [] : I64.extend_u);

export const splat = bySize((size) =>
  microOp(['i64'], 'v128', [A, narrow(size), SIMD_PREFIX | simd.lanes[size].splat]),
);

export const signBits = bySize((size) =>
  microOp(['v128'], 'i64', [A, SIMD_PREFIX | simd.lanes[size].bitmask, I64.extend_u], { width: 2 }),
);

function byLane<T>(make: (size: Size, lane: Body) => T): Sized<readonly T[]> {
  return bySize((size) =>
    Array.from({ length: VECTOR_BYTES / size }, (_, lane) => make(size, ({ code }) => code.byte(lane))),
  );
}

export const extractLane = byLane((size, lane) =>
  microOp(['v128'], 'i64', [A, SIMD_PREFIX | simd.lanes[size].extract, lane, widen(size)], { width: size }),
);

export const replaceLane = byLane((size, lane) =>
  microOp(['v128', 'i64'], 'v128', [A, B, narrow(size), SIMD_PREFIX | simd.lanes[size].replace, lane]),
);

const SWIZZLE = SIMD_PREFIX | simd.binary['i8x16.swizzle'];
/** A swizzle gives zero for an index past its one vector. */
const shuffleBySwizzles: Body = [
  [A, C, SWIZZLE],
  [
    B,
    C,
    i32(VECTOR_BYTES),
    SIMD_PREFIX | simd.lanes[1].splat,
    SIMD_PREFIX | simd.binary['i8x16.sub'],
    SWIZZLE,
  ],
  SIMD_PREFIX | simd.binary['v128.or'],
];

/** Byte i of the result is byte C[i] of A's sixteen followed by B's. */
export const shuffle = microOp(['v128', 'v128', 'v128'], 'v128', (engine) => {
  const pattern = engine.constant(2);
  if (pattern instanceof Uint8Array) {
    write(engine, [A, B, SIMD_PREFIX | simd.SHUFFLE]);
    engine.code.append(pattern);
  } else {
    write(engine, shuffleBySwizzles);
  }
});
