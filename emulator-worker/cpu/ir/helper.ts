/** Rare or intricate work is plain TypeScript, which generated code calls by number. */
import type { Cpu } from '../cpu.ts';
import type { Fault } from '../fault.ts';
import { CALL } from '../layout.ts';
import { canonical } from '../mmu/linear.ts';

/** The arguments that the semantics passed, by position. */
export class Call {
  /** Where a helper that gives a vector puts it. */
  readonly result: DataView;
  readonly resultBytes: Uint8Array;
  private readonly views: readonly DataView[];
  private readonly arrays: readonly Uint8Array[];

  constructor(buffer: ArrayBuffer) {
    this.result = new DataView(buffer, CALL.result, CALL.stride);
    this.views = Array.from(
      { length: CALL.maxArguments },
      (_, index) => new DataView(buffer, CALL.arguments + index * CALL.stride, CALL.stride),
    );
    this.resultBytes = new Uint8Array(buffer, CALL.result, CALL.stride);
    this.arrays = this.views.map(({ byteOffset }) => new Uint8Array(buffer, byteOffset, CALL.stride));
  }

  /** The low 32 bits, unsigned. */
  number(index: number): number {
    return this.views[index].getUint32(0, true);
  }

  /** All 64 bits, unsigned. */
  bigint(index: number): bigint {
    return this.views[index].getBigUint64(0, true);
  }

  vector(index: number): DataView {
    return this.views[index];
  }

  bytes(index: number): Uint8Array {
    return this.arrays[index];
  }

  /** A linear address as the MMU takes it. Raises #GP, or #SS for the stack, if it is not canonical. */
  address(index: number, stack = false): number {
    return canonical(this.views[index].getInt32(4, true), this.number(index), stack);
  }
}

/**
 * It sees the state from before the instruction. To fault it throws a `Fault`, having changed nothing, or
 * returns one where speed matters. An integer that it returns is its result.
 */
// biome-ignore lint/suspicious/noConfusingVoidType: most helpers return nothing
export type HelperFunction = (cpu: Cpu, call: Call) => number | bigint | Fault | void;

export interface Helper {
  readonly id: number;
  readonly run: HelperFunction;
}

const defined: Helper[] = [];
export const helpers: readonly Helper[] = defined;

/** Call only while modules load, never for each instruction: the list is never trimmed. */
export function helper(run: HelperFunction): Helper {
  const made = { id: defined.length, run };
  defined.push(made);
  return made;
}

/** A helper that always faults. */
export function faulting(fault: (cpu: Cpu, call: Call) => Fault): Helper {
  return helper((cpu, call) => {
    throw fault(cpu, call);
  });
}
