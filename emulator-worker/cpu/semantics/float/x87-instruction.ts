/** What all x87 instructions but the control instructions have in common, and their memory operands. */
import { CS, type Instruction, type Operand, type Size } from '../../decode/instruction.ts';
import { DOUBLE, SINGLE } from '../../float/soft/format.ts';
import type { Source } from '../../float/x87/compute.ts';
import { OPCODE_MASK, type X87, X87_FIELD } from '../../float/x87/registers.ts';
import { type DataType, integerType, REAL_32, REAL_64 } from '../../float/x87/transfer.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import type { Call } from '../../ir/helper.ts';
import { integerSize } from '../../ir/operands.ts';
import type { Value } from '../../ir/values.ts';
import { FILE } from '../../layout.ts';
import { fromInteger, fromReal, toInteger, toReal } from './quick-x87/convert.ts';
import { type Ordinary, readOrdinary } from './quick-x87/ordinary.ts';
import type { QuickStack } from './quick-x87/stack.ts';
import { requireIdleX87, x87Helper } from './x87-control.ts';

export type FieldChange = readonly [field: number, size: Size, value: Value];

/** SDM vol. 1, 8.1.8: a handler runs late, so the unit remembers which instruction it ran last, and on what. */
export function lastInstruction(ir: Builder, { opcode, modrm, operands }: Instruction): FieldChange[] {
  const selector = (segment: number): Value => ir.field(FILE.selectors + 2 * segment, 2);
  const changes: FieldChange[] = [
    [X87_FIELD.opcode, 2, ((opcode << 8) | modrm) & OPCODE_MASK],
    [X87_FIELD.instructionSelector, 2, selector(CS)],
    [X87_FIELD.instructionOffset, 8, ir.codeAddress(ir.offset)],
  ];
  const [operand] = operands;
  if (operand?.kind === 'memory') {
    changes.push([X87_FIELD.operandSelector, 2, selector(operand.segment)]);
    changes.push([X87_FIELD.operandOffset, 8, ir.effectiveAddress(operand)]);
  }
  return changes;
}

export function x87Instruction(body: Semantics): Semantics {
  return (ir, operands, instruction) => {
    requireIdleX87(ir);
    body(ir, operands, instruction);
    for (const change of lastInstruction(ir, instruction)) ir.setField(...change);
  };
}

/** The i of ST(i). */
export function stackIndex(operand: Operand): number {
  if (operand.kind !== 'x87') throw new TypeError(`A ${operand.kind} operand is not on the x87's stack.`);
  return operand.index;
}

/** An instruction with no quick path. `i` is its register operand, if it has one. */
export function inSoftFloat(run: (x87: X87, i: number) => void): Semantics {
  const slow = x87Helper((x87, call) => run(x87, call.number(0)));
  return x87Instruction((ir, [operand]) => ir.call(slow, operand ? stackIndex(operand) : 0));
}

/** How the mnemonic reads memory of up to eight bytes: as FLD, FILD or FISTTP does. */
export type Reading = 'real' | 'integer' | 'truncated';

export interface MemoryType {
  /** Its place in MEMORY_TYPES, by which a helper is told of it. */
  readonly id: number;
  readonly soft: DataType;
  decode(stack: QuickStack, bits: Value): Ordinary;
  encode(stack: QuickStack, x: Ordinary): Value;
}

export const MEMORY_TYPES: MemoryType[] = [];

function defineType(reading: Reading, size: Size): MemoryType {
  const format = size === SINGLE.bytes ? SINGLE : DOUBLE;
  const truncates = reading === 'truncated';
  const id = MEMORY_TYPES.length;
  MEMORY_TYPES[id] =
    reading === 'real'
      ? {
          id,
          soft: format === SINGLE ? REAL_32 : REAL_64,
          decode: (stack, bits) => fromReal(stack, format, bits),
          encode: (stack, x) => toReal(stack, format, x),
        }
      : {
          id,
          soft: integerType(size, truncates),
          decode: (stack, bits) => fromInteger(stack, size, bits),
          encode: (stack, x) => toInteger(stack, size, truncates, x),
        };
  return MEMORY_TYPES[id];
}

function defineTypes(reading: Reading, sizes: readonly Size[]): Readonly<Record<number, MemoryType>> {
  return Object.fromEntries(sizes.map((size) => [size, defineType(reading, size)]));
}

const TYPES_BY_READING = {
  real: defineTypes('real', [4, 8]),
  integer: defineTypes('integer', [2, 4, 8]),
  truncated: defineTypes('truncated', [2, 4, 8]),
};

export function memoryType(reading: Reading, operand: Operand): MemoryType {
  return TYPES_BY_READING[reading][integerSize(operand.size)];
}

/** In place of a memory type's id. */
const IN_REGISTER = MEMORY_TYPES.length;

export interface QuickSource {
  readonly number: Ordinary;
  /** A helper's first two arguments, for `sourceOf`. */
  readonly parameters: readonly [type: number, bitsOrIndex: Value];
}

export function registerSource(stack: QuickStack, i: number): QuickSource {
  return { number: readOrdinary(stack, i), parameters: [IN_REGISTER, i] };
}

export function readSource(stack: QuickStack, reading: Reading, operand: Operand): QuickSource {
  if (operand.kind === 'x87') return registerSource(stack, operand.index);
  const type = memoryType(reading, operand);
  const bits = stack.ir.readUnsigned(operand);
  return { number: type.decode(stack, bits), parameters: [type.id, bits] };
}

export function sourceOf(call: Call): Source {
  const id = call.number(0);
  return id === IN_REGISTER ? call.number(1) : MEMORY_TYPES[id].soft.decode(call.bigint(1));
}
