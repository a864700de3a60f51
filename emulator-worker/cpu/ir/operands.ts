/** Narrows an operand to what the decoder's table promises for an instruction. */
import type { MemoryOperand, Operand, Size } from '../decode/instruction.ts';

export function integerSize(size: number): Size {
  if (size === 1 || size === 2 || size === 4 || size === 8) return size;
  throw new TypeError(`An operand of ${size} bytes is no integer.`);
}

export function memoryOperand(operand: Operand): MemoryOperand {
  if (operand.kind !== 'memory') throw new TypeError(`A ${operand.kind} operand is not in memory.`);
  return operand;
}

/** The number of a register of any file. */
export function indexOf(operand: Operand): number {
  if (operand.kind === 'memory' || !('index' in operand)) {
    throw new TypeError(`A ${operand.kind} operand is no register.`);
  }
  return operand.index;
}

/** An immediate of up to 32 bits, unsigned at its own size. */
export function immediateOf(operand: Operand): number {
  if (operand.kind !== 'immediate') throw new TypeError(`A ${operand.kind} operand is no immediate.`);
  return (Number(operand.value) & (0xffffffff >>> (32 - 8 * Math.min(operand.size, 4)))) >>> 0;
}
