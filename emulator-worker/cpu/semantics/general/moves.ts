/** Moving and widening integers. */
import { type Operand, RAX, RBX, RDX } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { indexOf, integerSize, memoryOperand } from '../../ir/operands.ts';
import { swapBytes } from '../../ir/ops/integer.ts';
import type { Truth, Value } from '../../ir/values.ts';
import { moveSystemRegister } from '../system/registers.ts';
import { loadSegmentRegister, selectorIn } from '../system/segments.ts';

/** Writes a register, or leaves all 64 bits of it alone. */
export function writeIf(ir: Builder, condition: Truth, register: Operand, value: Value): void {
  const index = indexOf(register);
  const old = ir.register(index);
  ir.write(register, value);
  ir.setRegister(index, ir.select(condition, ir.register(index), old), 8);
}

function isSystemRegister({ kind }: Operand): boolean {
  return kind === 'control' || kind === 'debug';
}

const mov: Semantics = (ir, operands, instruction) => {
  const [destination, source] = operands;
  if (operands.some(isSystemRegister)) moveSystemRegister(ir, operands, instruction);
  else if (destination.kind === 'segment') loadSegmentRegister(ir, destination.index, ir.read(source));
  else ir.write(destination, source.kind === 'segment' ? selectorIn(ir, source.index) : ir.read(source));
};

const movsx: Semantics = (ir, [destination, source]) => {
  ir.write(destination, ir.signExtend(ir.read(source), integerSize(source.size)));
};

/** The source is read and the destination written whatever the condition, so a 32-bit one is zero-extended. */
const cmovcc: Semantics = (ir, [destination, source], { opcode }) => {
  const value = ir.read(source);
  ir.write(destination, ir.select(ir.flags.condition(opcode), value, ir.read(destination)));
};

const xlat: Semantics = (ir, _, { segment, addressSize }) => {
  const offset = ir.add(ir.register(RBX), ir.zeroExtend(ir.register(RAX), 1), addressSize);
  ir.setRegister(RAX, ir.load(ir.place(segment, offset, 1, 'read'), 1), 1);
};

/** Of a 16-bit register the result is undefined; processors give zero. */
const bswap: Semantics = (ir, [register], { operandSize }) => {
  const swapped = ir.compute(swapBytes, [ir.read(register)]);
  ir.write(register, operandSize === 2 ? 0 : ir.shiftRight(swapped, 64 - 8 * operandSize));
};

export const moves: SemanticsTable = {
  mov,
  movnti: mov,
  movzx: (ir, [destination, source]) => ir.write(destination, ir.readUnsigned(source)),
  movsx,
  movsxd: movsx,
  cmovcc,
  lea: (ir, [destination, source]) => ir.write(destination, ir.effectiveAddress(memoryOperand(source))),
  cbw: (ir, _, { operandSize: size }) =>
    ir.setRegister(RAX, ir.signExtend(ir.register(RAX), integerSize(size / 2)), size),
  cwd: (ir, _, { operandSize: size }) =>
    ir.setRegister(RDX, ir.shiftRightSigned(ir.register(RAX), 8 * size - 1, size), size),
  xlat,
  bswap,
};
