/** A micro-op is a piece of Wasm. Both engines are built from the same pieces. */
import { Code } from '../../wasm/code.ts';
import { I32, I64, V128, type ValueType } from '../../wasm/opcodes.ts';
import type { Piece, Writer } from '../../wasm/pieces.ts';
import { type Input, type Slot, temporaries } from './values.ts';

/** All that differs between the interpreter and the region compiler. */
export interface Engine extends Writer {
  /** Pushes one of the step's inputs. */
  input(index: number): void;
  /** The input, if it is a constant and this engine knows so as it writes the code. */
  constant(index: number): Input | undefined;
  /** Pushes the step's immediate. */
  immediate(): void;
  /** Gives one of the guest's slots the value that `value` pushes. */
  assign(slot: Slot, value: Body): void;
  /** Pushes the address of the inline TLB. */
  tlb(): void;
  /** Pushes the budget, with the current instruction paid for. */
  budget(): void;
  /** Pushes how many more instructions the current one may stand for. */
  spareBudget(): void;
  /** Takes from the budget the number that `count` pushes. */
  charge(count: Body): void;
  /** Runs `slow` if the value on the stack is not zero, and otherwise `fast`. */
  slowIf(result: ValueType | undefined, slow: Body, fast: Body): void;
  /** Whether an earlier step of this instruction may have taken its slow path. */
  readonly runsSlowPaths: boolean;
  /** Says that this instruction's slow paths are likely to be needed. */
  expectSlowPaths(): void;
  /** Calls the helper whose number `helper` pushes, and abandons the instruction if it faults. */
  call(helper: Body): void;
  /** Starts an instruction. The immediate is its position: offset, and length above bit 16. */
  begin(): void;
  /** Ends the block: on to the offset from `origin` that an input holds. */
  jump(input: number, calls?: boolean): void;
  /** The same from the middle of a block, before the instruction has changed anything. */
  leave(input: number): void;
  /** Ends the block: on to the RIP that `address` pushes. */
  jumpTo(address: Body, calls?: boolean): void;
  /** The same for a `ret`, which is likely to lead to where a call was made. */
  returnTo(address: Body): void;
}

export type Body = Piece<Engine>;

/**
 * - `none`: dropped if its result is unused.
 * - `writes`: changes state in memory, and cannot fail.
 * - `may-fault`: has a slow path. Compiled code hands the whole instruction to the interpreter instead.
 * - `slow-only`: serves a slow path, so compiled code does without it.
 * - `calls`: runs a helper, which may read and change anything.
 * - `jumps`: leaves the block.
 */
export type Effect = 'none' | 'writes' | 'may-fault' | 'slow-only' | 'calls' | 'jumps';

export interface MicroOp<T extends ValueType | undefined = ValueType | undefined> {
  readonly id: number;
  readonly inputs: readonly ValueType[];
  readonly result: T;
  /** Where its results are kept, so that the builder need not look that up by name. */
  readonly pool: readonly Slot<T & ValueType>[];
  readonly effect: Effect;
  /** An integer result is zero above this many bytes. */
  readonly width: number;
  /** Leaves the result on the stack. */
  readonly body: Body;
}

/** One use of a micro-op. */
export interface Step {
  readonly op: MicroOp;
  to: Slot | undefined;
  readonly inputs: readonly Input[];
  readonly immediate: number;
}

export const MAX_INPUTS = 3;

const defined: MicroOp[] = [];
export const microOps: readonly MicroOp[] = defined;

/** Call only while modules load: the interpreter is generated from the finished list. */
export function microOp<T extends ValueType | undefined>(
  inputs: readonly ValueType[],
  result: T,
  body: Body,
  { effect = 'none', width = 8 }: { effect?: Effect; width?: number } = {},
): MicroOp<T> {
  const pool = (result ? temporaries[result] : []) as MicroOp<T>['pool'];
  const op = { id: defined.length, inputs, result, pool, effect, width, body };
  defined.push(op);
  return op;
}

export const A: Body = (engine) => engine.input(0);
export const B: Body = (engine) => engine.input(1);
export const C: Body = (engine) => engine.input(2);
export const IMMEDIATE: Body = (engine) => engine.immediate();

/** Locals that every engine's function has, after its two parameters. Only `updated` outlasts a step. */
export const scratch = { i32: [2, 3, 4], updated: 5, i64: [6, 7] } as const;

export function engineFunction(): Code {
  const code = new Code(2);
  for (const type of ['i32', 'i32', 'i32', 'i32', 'i64', 'i64'] as const) code.local(type);
  return code;
}

export const loadOpcodes = { i32: I32.load, i64: I64.load, v128: V128.load } as const;
export const storeOpcodes = { i32: I32.store, i64: I64.store, v128: V128.store } as const;
