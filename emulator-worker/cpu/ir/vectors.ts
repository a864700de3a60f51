/** The builder's vector vocabulary, as `ir.vector`. Operations have their WebAssembly names. */

import type { Operand, Size } from '../decode/instruction.ts';
import type { Builder, Place } from './builder.ts';
import { integerSize, memoryOperand } from './operands.ts';
import { vectorAccess } from './ops/memory.ts';
import * as ops from './ops/vector.ts';
import { type Truth, type Value, type Vector, vectorRegisters } from './values.ts';

export const ZERO_VECTOR: Vector = new Uint8Array(ops.VECTOR_BYTES);

export class Vectors {
  private readonly ir: Builder;

  constructor(ir: Builder) {
    this.ir = ir;
  }

  register(index: number): Vector {
    return this.ir.current<Vector>(vectorRegisters[index]);
  }

  setRegister(index: number, value: Vector): void {
    this.ir.assign(vectorRegisters[index], value);
  }

  /** A whole XMM register, or memory of any size, zero-extended. Sixteen bytes must be aligned unless said otherwise. */
  read(operand: Operand, aligned = true): Vector {
    if (operand.kind === 'xmm') return this.register(operand.index);
    if (operand.size < ops.VECTOR_BYTES) return this.fromInteger(this.ir.readUnsigned(operand));
    const { linear, access } = this.place(operand, 'read', aligned);
    return this.ir.compute(vectorAccess.load, [linear], access);
  }

  /** A whole XMM register, or as many low bytes as the operand has. */
  write(operand: Operand, value: Vector, aligned = true): void {
    if (operand.kind === 'xmm') {
      this.setRegister(operand.index, value);
    } else if (operand.size < ops.VECTOR_BYTES) {
      this.ir.write(operand, this.lane(value, integerSize(operand.size), 0));
    } else {
      const { linear, access } = this.place(operand, 'write', aligned);
      this.ir.perform(vectorAccess.store, [linear, value], access);
    }
  }

  unary(name: keyof typeof ops.unary, a: Vector): Vector {
    return this.ir.compute(ops.unary[name], [a]);
  }

  binary(name: keyof typeof ops.binary, a: Vector, b: Vector): Vector {
    return this.ir.compute(ops.binary[name], [a, b]);
  }

  shift(name: keyof typeof ops.shifts, a: Vector, count: Value): Vector {
    return this.ir.compute(ops.shifts[name], [a, count]);
  }

  /** `yes` where the mask's bits are set, and `no` elsewhere. */
  select(mask: Vector, yes: Vector, no: Vector): Vector {
    return this.ir.compute(ops.bitSelect, [yes, no, mask]);
  }

  /** Byte i of the result is byte `pattern[i]`, 0 to 31, of `a` followed by `b`. */
  shuffle(a: Vector, b: Vector, pattern: ArrayLike<number>): Vector {
    return this.ir.compute(ops.shuffle, [a, b, Uint8Array.from(pattern)]);
  }

  splat(value: Value, size: Size): Vector {
    return this.ir.compute(ops.splat[size], [value]);
  }

  /** The low eight bytes, with zeroes above. */
  fromInteger(value: Value): Vector {
    return this.withLane(ZERO_VECTOR, 8, 0, value);
  }

  /** Zero-extended. */
  lane(a: Vector, size: Size, index: number): Value {
    return this.ir.compute(ops.extractLane[size][index], [a]);
  }

  withLane(a: Vector, size: Size, index: number, value: Value): Vector {
    return this.ir.compute(ops.replaceLane[size][index], [a, value]);
  }

  /** The top bit of each lane, gathered. */
  signBits(a: Vector, size: Size): Value {
    return this.ir.compute(ops.signBits[size], [a]);
  }

  anySet(a: Vector): Truth {
    return this.ir.compute(ops.anySet, [a]);
  }

  private place(operand: Operand, access: 'read' | 'write', aligned: boolean): Place {
    return this.ir.placeOf(memoryOperand(operand), access, aligned ? ops.VECTOR_BYTES : 1);
  }
}
