/**
 * How generated functions call each other. The runtime and every compiled module number them alike.
 *
 * A function that runs guest code takes what to run, then how many of the guest's calls have a frame on the
 * host's stack. It gives the address that the guest's `ret` leads to, or a `STATUS`.
 */
import type { Signature } from '../wasm/module.ts';
import { I32, RETURN } from '../wasm/opcodes.ts';
import { get, i32, i64, type Piece, when } from '../wasm/pieces.ts';

export const TYPES: readonly Signature[] = [
  { parameters: ['i32'], results: ['i32'] },
  { parameters: ['i32', 'i32'], results: ['i64'] },
  { parameters: ['i64', 'i32'], results: ['i64'] },
];

export const PLAIN = 0;
export const RUNS_RECORD = 1;
export const RUNS_RIP = 2;

/** What a module of regions imports from the runtime, which defines them in this order: see runtime.ts. */
export const SHARED_FUNCTIONS = [
  { name: 'helper', type: PLAIN },
  { name: 'dispatch', type: RUNS_RIP },
  { name: 'invoke', type: RUNS_RIP },
  { name: 'proceed', type: RUNS_RIP },
  { name: 'takeOver', type: RUNS_RECORD },
] as const;

/** The last three are the runtime's own. */
export const FUNCTION = {
  helper: 0,
  dispatch: 1,
  invoke: 2,
  proceed: 3,
  takeOver: 4,
  interpret: 5,
  interpretStep: 6,
  request: 7,
} as const;

/**
 * No `ret` leads to these, since they are not canonical. `stopped` means that RIP is in the register file, and
 * the budget is spent or the host's stack is deep enough.
 */
export const STATUS = { stopped: 2n ** 62n, threw: 2n ** 62n + 1n } as const;

/** What the runtime asks of the executor, in place of a helper's number. */
export const REQUEST = { fetchPage: -1, findBlock: -2, blockIsHot: -3, blockHandsOver: -4 } as const;

/** Added to a record that is handed over from within a call that has no frame yet. */
export const NEEDS_FRAME = 1;

const DEPTH = get(1);
/** Well within the stack of a worker, even with the large frames of unoptimised code. */
const MAX_DEPTH = 128;

export const TOO_DEEP: Piece = [DEPTH, i32(MAX_DEPTH), I32.gt_u];
export const STOP: Piece = [i64(STATUS.stopped), RETURN];

/** These take their first argument from the stack. */
export const CALL_HELPER: Piece = [
  ({ code }) => code.call(FUNCTION.helper),
  when([i64(STATUS.threw), RETURN]),
];

export function goOn(index: number): Piece {
  return [DEPTH, ({ code }) => code.tailCall(index)];
}

export function callWithFrame(index: number): Piece {
  return [DEPTH, i32(1), I32.add, ({ code }) => code.call(index)];
}

/** Takes the record, then has `slot` push the place in the table. */
export function goOnThroughTable(slot: Piece): Piece {
  return [DEPTH, slot, ({ code }) => code.tailCallIndirect(RUNS_RECORD)];
}
