/** What the decoder makes of an instruction's bytes. All sizes are in bytes. */

/** The size of an integer operand or an address. */
export type Size = 1 | 2 | 4 | 8;
/** The default address size of the code segment: 16-, 32- or 64-bit code. */
export type CodeSize = 2 | 4 | 8;

/** Segment registers, as instructions number them. */
export const ES = 0;
export const CS = 1;
export const SS = 2;
export const DS = 3;
export const FS = 4;
export const GS = 5;

/** General registers, as instructions number them. R8 to R15 follow. */
export const RAX = 0;
export const RCX = 1;
export const RDX = 2;
export const RBX = 3;
export const RSP = 4;
export const RBP = 5;
export const RSI = 6;
export const RDI = 7;
export const GENERAL_REGISTER_NAMES = [
  ...(['rax', 'rcx', 'rdx', 'rbx', 'rsp', 'rbp', 'rsi', 'rdi'] as const),
  ...(['r8', 'r9', 'r10', 'r11', 'r12', 'r13', 'r14', 'r15'] as const),
] as const;
export const GENERAL_REGISTERS = GENERAL_REGISTER_NAMES.length;

export const NO_REGISTER = -1;
/** As a base: the address of the next instruction. */
export const RIP_RELATIVE = 16;

export const MAX_INSTRUCTION_BYTES = 15;

export interface RegisterOperand {
  readonly kind: 'register';
  readonly size: Size;
  readonly index: number;
  /** AH, CH, DH or BH: bits 15:8 of register `index`, which is then 0 to 3. */
  readonly high: boolean;
}

export interface MemoryOperand {
  readonly kind: 'memory';
  /** All the bytes accessed (a far pointer's selector too), or 0 when only the address is used. */
  readonly size: number;
  /** The override or the default. In 64-bit code only FS and GS override. */
  readonly segment: number;
  readonly base: number;
  readonly index: number;
  /** The index is shifted left by this much: 0 to 3. */
  readonly scale: number;
  /** Sign-extended. A bigint only where it does not fit 32 signed bits. */
  readonly displacement: number | bigint;
}

export interface ImmediateOperand {
  readonly kind: 'immediate';
  /** The size at which the instruction uses it, after any sign extension. */
  readonly size: Size;
  /** Sign-extended from its encoding, even where it is used unsigned. A bigint only beyond 32 signed bits. */
  readonly value: number | bigint;
}

/** A branch target, as a distance from the next instruction. */
export interface RelativeOperand {
  readonly kind: 'relative';
  readonly size: Size;
  readonly displacement: number;
}

/** A register of any other file. For `x87` the index counts from the top of the stack. */
export interface SpecialOperand {
  readonly kind: 'segment' | 'control' | 'debug' | 'mmx' | 'xmm' | 'x87';
  /** The bytes that the instruction uses, as it would of memory in the same place. */
  readonly size: number;
  readonly index: number;
}

export type Operand = RegisterOperand | MemoryOperand | ImmediateOperand | RelativeOperand | SpecialOperand;

export interface Instruction {
  /** Names the semantics. One name serves all sizes and conditions: `movs`, `jcc`, `cbw`. */
  readonly mnemonic: string;
  readonly length: number;
  /** In the manual's order, destination first. */
  readonly operands: readonly Operand[];
  /** After prefixes and 64-bit defaults; 1 for the byte forms. */
  readonly operandSize: Size;
  readonly addressSize: CodeSize;
  /** The last F2 or F3 prefix, unless it is part of the opcode. */
  readonly repeat: 'none' | 'repe' | 'repne';
  /** The segment for an implicit DS-relative access: the override, or DS. */
  readonly segment: number;
  /** The last opcode byte. Its low four bits are the condition of `jcc`, `setcc` and `cmovcc`. */
  readonly opcode: number;
  /** The ModRM byte, or 0 if there is none. The x87 unit records it. */
  readonly modrm: number;
}

/** `invalid` raises #UD and `too-long` #GP; `truncated` means that the bytes given ran out first. */
export type DecodeFailure = 'invalid' | 'too-long' | 'truncated';
