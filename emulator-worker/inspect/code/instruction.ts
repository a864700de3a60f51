/** A disassembled instruction, as plain data. */
import type { Cpu } from '../../cpu/cpu.ts';
import type { Symbols } from '../symbols/symbols.ts';
import type { Bits } from './position.ts';

export type Syntax = 'intel' | 'att';

/** `branch` is conditional. `interrupt` is `int` or a system call, and `return` includes `iret` and `sysret`. */
export type Flow = 'next' | 'jump' | 'branch' | 'call' | 'return' | 'interrupt' | 'invalid';

/** Registers are named in lower case. */
export interface MemoryOperand {
  readonly kind: 'memory';
  readonly segment: string;
  /** Undefined for a RIP-relative operand, whose displacement is then the whole address. */
  readonly base: string | undefined;
  readonly index: string | undefined;
  readonly scale: number;
  /** Unsigned, and as wide as an address. */
  readonly displacement: bigint;
  readonly bytes: number;
}

export type Operand =
  | { readonly kind: 'register'; readonly name: string }
  | MemoryOperand
  | { readonly kind: 'immediate'; readonly value: bigint };

export interface Instruction {
  /** Linear, like `target`. */
  readonly address: bigint;
  readonly bytes: Uint8Array;
  readonly text: string;
  /** The symbol that a number in `text` may stand for. */
  readonly note: string | undefined;
  /** Intel's, in lower case and with no prefix, whatever the syntax. */
  readonly mnemonic: string;
  readonly flow: Flow;
  /** Where a direct near jump or call leads. */
  readonly target: bigint | undefined;
  /** In Intel's order: the destination first. */
  readonly operands: readonly Operand[];
  /** What a push, pop, call or return adds to the stack pointer. */
  readonly stackChange: number;
  /** It is a string instruction with a `rep` prefix. */
  readonly repeats: boolean;
}

/** `bits` and `codeBase` are by default those of the processor's code segment. */
export interface Reading {
  readonly symbols?: Symbols;
  readonly syntax?: Syntax;
  readonly bits?: Bits;
  readonly codeBase?: bigint;
}

export interface Disassembler {
  /** Undefined if the instruction's bytes are not mapped. */
  instructionAt(cpu: Cpu, address: bigint, reading?: Reading): Instruction | undefined;
  /** The offset of each instruction, if these bytes are valid ones that end just where they end. */
  boundaries(bytes: Uint8Array, bits: Bits): number[] | undefined;
}

export function addressAfter({ address, bytes }: Instruction): bigint {
  return address + BigInt(bytes.length);
}
