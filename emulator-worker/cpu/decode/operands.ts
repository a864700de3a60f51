/** Fills in a form's operands from the bytes of one instruction. */
import { extend, readMemoryOperand, segmentFor } from './addressing.ts';
import type { ByteReader } from './byte-reader.ts';
import type { Form } from './form.ts';
import {
  type CodeSize,
  CS,
  GENERAL_REGISTERS,
  GS,
  NO_REGISTER,
  type Operand,
  type Size,
} from './instruction.ts';
import type { OperandForm, RegisterFile } from './operand-notation.ts';
import { type Prefixes, REX_B, REX_R } from './prefixes.ts';

/** What is known of an instruction once its form has been found. */
export interface Encoding {
  readonly form: Form;
  readonly prefixes: Prefixes;
  readonly opcode: number;
  readonly modrm: number;
  readonly namesMemory: boolean;
  readonly operandSize: Size;
  readonly codeSize: CodeSize;
}

const CONTROL_REGISTERS = [0, 2, 3, 4, 8];
const DEBUG_REGISTER_COUNT = 8;

/** The table's widths are plain numbers; those of general registers and immediates are always one of these. */
function asSize(bytes: number): Size {
  return bytes === 1 || bytes === 2 || bytes === 4 ? bytes : 8;
}

/** By size, then number. Nearly every instruction has one, so they are made once. */
function generalRegisters(rex: boolean): Operand[][] {
  return Array.from({ length: 9 }, (_, size) =>
    Array.from({ length: GENERAL_REGISTERS }, (_, index) => {
      // Any REX prefix turns AH, CH, DH and BH into SPL, BPL, SIL and DIL.
      const high = size === 1 && !rex && index >= 4;
      return { kind: 'register', size: asSize(size), index: high ? index - 4 : index, high };
    }),
  );
}

const [WITHOUT_REX, WITH_REX] = [false, true].map(generalRegisters);

function register(
  file: RegisterFile,
  field: number,
  rexBit: number,
  size: number,
  prefixes: Prefixes,
): Operand {
  if (file === 'general')
    return (prefixes.rex ? WITH_REX : WITHOUT_REX)[size][extend(field, prefixes, rexBit)];
  const ignoresRex = file === 'segment' || file === 'mmx' || file === 'x87';
  return { kind: file, size, index: ignoresRex ? field & 7 : extend(field, prefixes, rexBit) };
}

function readOperand(reader: ByteReader, operand: OperandForm, encoding: Encoding): Operand {
  const { prefixes, modrm, operandSize, codeSize } = encoding;
  const width = operand.from === 'rm' && encoding.namesMemory ? operand.memoryWidth : operand.width;
  const size = width?.(operandSize, codeSize) ?? 0;
  switch (operand.from) {
    case 'reg':
      return register(operand.file, modrm >> 3, REX_R, size, prefixes);
    case 'opcode':
      return register(operand.file, encoding.opcode, REX_B, size, prefixes);
    case 'fixed':
      return register(operand.file, operand.index, 0, size, prefixes);
    case 'rm':
      return encoding.namesMemory
        ? readMemoryOperand(reader, prefixes, modrm, size, codeSize)
        : register(operand.file, modrm, REX_B, size, prefixes);
    case 'immediate':
      return {
        kind: 'immediate',
        size: asSize(size),
        value: reader.wide(operand.encoded(operandSize, codeSize)),
      };
    case 'pointer':
      return { kind: 'immediate', size: asSize(size), value: reader.signed(size) };
    case 'one':
      return { kind: 'immediate', size: 1, value: 1 };
    case 'relative':
      return {
        kind: 'relative',
        size: asSize(size),
        displacement: reader.signed(operand.encoded(operandSize, codeSize)),
      };
    case 'offset':
      return {
        kind: 'memory',
        size,
        segment: segmentFor(prefixes, NO_REGISTER),
        base: NO_REGISTER,
        index: NO_REGISTER,
        scale: 0,
        displacement: reader.wide(prefixes.addressSize),
      };
  }
}

export function readOperands(reader: ByteReader, encoding: Encoding): Operand[] {
  const forms = encoding.form.operands;
  const operands = forms.map((operand) => readOperand(reader, operand, encoding));
  // A far pointer is written selector:offset, but encoded offset first.
  if (forms.length === 1 && forms[0].from === 'pointer') {
    operands.unshift({ kind: 'immediate', size: 2, value: reader.signed(2) });
  }
  return operands;
}

/** SDM vol. 2, MOV: a register that does not exist, or CS as the destination, raises #UD. */
export function isLegalMove(operands: readonly Operand[]): boolean {
  return operands.every((operand, position) => {
    if (operand.kind === 'segment') return operand.index <= GS && !(operand.index === CS && position === 0);
    if (operand.kind === 'control') return CONTROL_REGISTERS.includes(operand.index);
    return operand.kind !== 'debug' || operand.index < DEBUG_REGISTER_COUNT;
  });
}
