/** Micro-ops that move values, reach the register file, call helpers and steer execution. */
import { I32, I64, type ValueType } from '../../../wasm/opcodes.ts';
import { loadAt, memory, storeAt, when } from '../../../wasm/pieces.ts';
import { CALL, FILE, SLICE } from '../../layout.ts';
import {
  A,
  B,
  type Body,
  type Effect,
  IMMEDIATE,
  loadOpcodes,
  type MicroOp,
  microOp,
  storeOpcodes,
} from '../micro-op.ts';
import { bySize } from './integer.ts';

export const integerLoads = { 1: I64.load8_u, 2: I64.load16_u, 4: I64.load32_u, 8: I64.load } as const;
export const integerStores = { 1: I64.store8, 2: I64.store16, 4: I64.store32, 8: I64.store } as const;

export const move = {
  i32: microOp(['i32'], 'i32', A),
  i64: microOp(['i64'], 'i64', A),
  v128: microOp(['v128'], 'v128', A),
} as const;

/** The field whose address is the immediate. */
export const loadField = bySize((size) =>
  microOp([], 'i64', [IMMEDIATE, memory(integerLoads[size])], { width: size }),
);

export const storeField = bySize((size) =>
  microOp(['i64'], undefined, [IMMEDIATE, A, memory(integerStores[size])], { effect: 'writes' }),
);

function argumentOps(effect: Effect): Readonly<Record<ValueType, MicroOp<undefined>>> {
  const store = (type: ValueType): MicroOp<undefined> =>
    microOp([type], undefined, [IMMEDIATE, A, memory(storeOpcodes[type])], { effect });
  return { i32: store('i32'), i64: store('i64'), v128: store('v128') };
}

export const argument = argumentOps('writes');
export const slowArgument = argumentOps('slow-only');

const callHelper: Body = (engine) => engine.call(IMMEDIATE);

export const call = microOp([], undefined, callHelper, { effect: 'calls' });
export const integerResult = microOp([], 'i64', loadAt(I64.load, CALL.result));

export const callIf = microOp(['i32'], undefined, [A, (engine) => engine.slowIf(undefined, callHelper, [])], {
  effect: 'may-fault',
});

function fallback<T extends ValueType>(type: T): MicroOp<T> {
  const slow = [callHelper, loadAt(loadOpcodes[type], CALL.result)];
  return microOp(['i32', type], type, [A, (engine) => engine.slowIf(type, slow, B)], { effect: 'may-fault' });
}

/** B, or the helper's result if A is true. */
export const integerFallback = fallback('i64');
export const vectorFallback = fallback('v128');

export const begin = microOp([], undefined, (engine) => engine.begin(), { effect: 'writes' });

const ripAt: Body = [loadAt(I64.load, FILE.origin), A, I64.add];

/** The RIP that lies A bytes from the start of the code page. */
export const codeAddress = microOp(['i64'], 'i64', ripAt);

/** Calls the helper, with the RIP, if CS's limit does not reach that far into the code page. */
export const checkCodeLimit = microOp(
  ['i64'],
  undefined,
  [
    [ripAt, loadAt(I64.load32_u, FILE.codeLimit), I64.gt_u],
    (engine) => engine.slowIf(undefined, [storeAt(I64.store, CALL.arguments, ripAt), callHelper], []),
  ],
  { effect: 'may-fault' },
);

/** How many instructions of this slice have started. */
export const progress = microOp([], 'i64', [
  [loadAt(I32.load, SLICE.granted), (engine) => engine.budget(), I32.sub, I64.extend_u],
]);

const JUMPS = { effect: 'jumps' } as const;

export const jump = microOp(['i64'], undefined, (engine) => engine.jump(0), JUMPS);
export const jumpTo = microOp(['i64'], undefined, (engine) => engine.jumpTo(A), JUMPS);
export const callNear = microOp(['i64'], undefined, (engine) => engine.jump(0, true), JUMPS);
export const callTo = microOp(['i64'], undefined, (engine) => engine.jumpTo(A, true), JUMPS);
export const returnTo = microOp(['i64'], undefined, (engine) => engine.returnTo(A), JUMPS);

/** To offset B if A is true, and otherwise to C. */
export const branch = microOp(
  ['i32', 'i64', 'i64'],
  undefined,
  [A, when((engine) => engine.jump(1)), (engine) => engine.jump(2)],
  JUMPS,
);

export const jumpToIf = microOp(['i32', 'i64'], undefined, [A, when((engine) => engine.jumpTo(B))], JUMPS);
export const leaveIf = microOp(['i32', 'i64'], undefined, [A, when((engine) => engine.leave(1))], JUMPS);
