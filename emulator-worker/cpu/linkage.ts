/** How generated functions call each other. The runtime and every compiled module number them alike. */
import type { Signature } from '../wasm/module.ts';

export const TYPES: readonly Signature[] = [
  { parameters: ['i32'], results: ['i32'] },
  { parameters: ['i64'], results: ['i32'] },
  { parameters: ['i64', 'i32'], results: ['i32'] },
];

export const TAKES_I32 = 0;
export const TAKES_I64 = 1;
export const TAKES_BOTH = 2;

/** What a module of regions imports from the runtime, which defines them in this order: see runtime.ts. */
export const SHARED_FUNCTIONS = [
  { name: 'helper', type: TAKES_I32 },
  { name: 'dispatch', type: TAKES_I64 },
  { name: 'invoke', type: TAKES_BOTH },
  { name: 'takeOver', type: TAKES_I32 },
] as const;

/** The last two are the runtime's own. */
export const FUNCTION = { helper: 0, dispatch: 1, invoke: 2, takeOver: 3, interpret: 4, request: 5 } as const;

/**
 * Why a function came back.
 * - `resumes`: the guest's call has returned as expected, and the caller's region may go on.
 * - `returned`: the guest ran `ret`, to `SLICE.returnAddress`.
 * - `stopped`: RIP is in the register file, and the budget is spent or the host's stack is deep enough.
 * - `threw`: a helper did.
 */
export const STATUS = { resumes: 0, returned: 1, stopped: 2, threw: 3 } as const;

/** What the runtime asks of the executor, in place of a helper's number. */
export const REQUEST = { fetchPage: -1, findBlock: -2, blockIsHot: -3, blockHandsOver: -4 } as const;
