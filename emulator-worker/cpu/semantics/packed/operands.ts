/**
 * Operands of packed instructions. An MMX register is treated as the low half of a vector, so one definition
 * serves an instruction's 64-bit and 128-bit forms.
 */
import type { Operand } from '../../decode/instruction.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import { immediateOf } from '../../ir/operands.ts';
import type { binary } from '../../ir/ops/vector.ts';
import type { Vector } from '../../ir/values.ts';
import { readMmx, writeMmx } from '../float/mmx-state.ts';

export type SemanticsTable = Readonly<Record<string, Semantics>>;

export function readVector(ir: Builder, operand: Operand): Vector {
  return operand.kind === 'mmx' ? ir.vector.fromInteger(readMmx(ir, operand.index)) : ir.vector.read(operand);
}

export function writeVector(ir: Builder, operand: Operand, value: Vector): void {
  if (operand.kind === 'mmx') writeMmx(ir, operand.index, ir.vector.lane(value, 8, 0));
  else ir.vector.write(operand, value);
}

export interface Shape {
  /** Of the destination: 8 or 16. */
  readonly bytes: number;
  /** The third operand, or 0. */
  readonly immediate: number;
}

export type Operation = (ir: Builder, a: Vector, b: Vector, shape: Shape) => Vector;

/** The usual form: the destination becomes a function of itself (`a`) and the source (`b`). */
export function combine(operation: Operation): Semantics {
  return (ir, [destination, source, third]) => {
    const shape = { bytes: destination.size, immediate: third ? immediateOf(third) : 0 };
    writeVector(ir, destination, operation(ir, readVector(ir, destination), readVector(ir, source), shape));
  };
}

export type BinaryName = keyof typeof binary;

/** An instruction that WebAssembly has too. */
export function lanewise(name: BinaryName): Semantics {
  return combine((ir, a, b) => ir.vector.binary(name, a, b));
}
