/** How generated functions call each other. The runtime and every compiled module number them alike. */
import type { Signature } from '../wasm/module.ts';

export const TYPES: readonly Signature[] = [
  { parameters: ['i32'], results: ['i32'] },
  { parameters: ['i64'], results: ['i32'] },
];

export const TAKES_I32 = 0;
export const TAKES_I64 = 1;

/** `helper` takes a helper's number, `dispatch` a RIP, and `interpret` a step's record. */
export const FUNCTION = { helper: 0, dispatch: 1, interpret: 2 } as const;

/** Why generated code came back to TypeScript. */
export const STATUS = { spent: 0, threw: 1, fetchMiss: 2, blockMiss: 3, hot: 4 } as const;
