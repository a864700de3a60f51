/** Micro-ops on the lowest lane of a vector, and those that the x87's register stack needs. */
import { RFLAGS } from '../../../arch/registers.ts';
import { F32, F64 } from '../../../wasm/float-opcodes.ts';
import { I32, I64 } from '../../../wasm/opcodes.ts';
import { i32, i64, memory, when } from '../../../wasm/pieces.ts';
import { A, B, type Body, C, IMMEDIATE, type MicroOp, microOp } from '../micro-op.ts';
import { bySize } from './integer.ts';
import { integerLoads, integerStores } from './state.ts';

/** The bytes of a single or a double. */
export type FloatSize = 4 | 8;
export type FloatOperation = 'add' | 'sub' | 'mul' | 'div' | 'sqrt';

export function byFloatSize<T>(make: (size: FloatSize) => T): Readonly<Record<FloatSize, T>> {
  return { 4: make(4), 8: make(8) };
}

interface ScalarOps extends Readonly<Record<FloatOperation, MicroOp<'v128'>>> {
  readonly fromInteger: MicroOp<'v128'>;
  /** Toward zero. */
  readonly toInteger: MicroOp<'i64'>;
  /** CF if A is less than B, and ZF if they are equal. */
  readonly compare: MicroOp<'i64'>;
}

const LANE_ZERO: Body = ({ code }) => code.byte(0);

/** A result that is a vector has A's upper lanes. */
export const scalar = byFloatSize((size): ScalarOps => {
  const opcodes = size === 4 ? F32 : F64;
  const [a, b] = [A, B].map((vector): Body => [vector, opcodes.extract_lane, LANE_ZERO]);
  const intoA = (value: Body): Body => [A, value, opcodes.replace_lane, LANE_ZERO];
  const operation = (value: Body): MicroOp<'v128'> => microOp(['v128', 'v128'], 'v128', intoA(value));
  const flags = [a, b, opcodes.lt, a, b, opcodes.eq, i32(RFLAGS.ZF), I32.mul, I32.or, I64.extend_u];
  return {
    add: operation([a, b, opcodes.add]),
    sub: operation([a, b, opcodes.sub]),
    mul: operation([a, b, opcodes.mul]),
    div: operation([a, b, opcodes.div]),
    sqrt: operation([b, opcodes.sqrt]),
    fromInteger: microOp(['v128', 'i64'], 'v128', intoA([B, opcodes.convert_i64_s])),
    toInteger: microOp(['v128'], 'i64', [a, opcodes.trunc_sat_i64_s]),
    compare: microOp(['v128', 'v128'], 'i64', flags, { width: 1 }),
  };
});

/** The square root of A × 2^64, to 52 bits. */
export const estimateRoot = microOp(['i64'], 'i64', [
  [A, F64.convert_i64_u, F64.sqrt, i64(2 ** 32), F64.convert_i64_s, F64.mul, F64.trunc_sat_i64_u],
]);

const indexedField: Body = [A, I32.wrap, IMMEDIATE, I32.add];

/** The field A bytes past the immediate. */
export const loadIndexed = bySize((size) =>
  microOp(['i64'], 'i64', [indexedField, memory(integerLoads[size])], { width: size }),
);

/** Stores B there at once, unless C is true. */
export const storeIndexedUnless = bySize((size) => {
  const store = [indexedField, B, memory(integerStores[size])];
  return microOp(['i64', 'i64', 'i32'], undefined, [C, I32.eqz, when(store)], { effect: 'writes' });
});
