/** The instructions that locks are made of. Processors take turns, so every instruction is atomic already. */
import { type Operand, RAX, RBX, RCX, RDX, type Size } from '../../decode/instruction.ts';
import type { Semantics, SemanticsTable } from '../../ir/builder.ts';
import { memoryOperand } from '../../ir/operands.ts';
import type { Value } from '../../ir/values.ts';
import { add } from './arithmetic.ts';
import { writeIf } from './moves.ts';

function generalRegister(index: number, size: Size): Operand {
  return { kind: 'register', index, size, high: false };
}

const xchg: Semantics = (ir, [a, b]) => {
  const [first, second] = [ir.readForUpdate(a), ir.read(b)];
  ir.write(a, second);
  ir.write(b, first);
};

/** The source receives the old destination. */
const xadd: Semantics = (ir, [destination, source], { operandSize }) => {
  const old = ir.readForUpdate(destination);
  const sum = add(ir, old, ir.read(source), operandSize);
  ir.write(source, old);
  ir.write(destination, sum);
};

/** Memory is written even if the comparison fails. */
const cmpxchg: Semantics = (ir, [destination, source], { operandSize: size }) => {
  const [old, expected, replacement] = [ir.readForUpdate(destination), ir.register(RAX), ir.read(source)];
  const same = ir.equal(expected, old, size);
  ir.flags.ofDifference(expected, old, size);
  if (destination.kind === 'memory') ir.write(destination, ir.select(same, replacement, old));
  else writeIf(ir, same, destination, replacement);
  writeIf(ir, ir.not(same), generalRegister(RAX, size), old);
};

const cmpxchg8b: Semantics = (ir, [destination]) => {
  const pair = (high: number, low: number): Value =>
    ir.or(ir.shiftLeft(ir.register(high), 32), ir.zeroExtend(ir.register(low), 4));
  const old = ir.readForUpdate(destination);
  const same = ir.equal(pair(RDX, RAX), old);
  ir.flags.give({ ZF: same });
  ir.write(destination, ir.select(same, pair(RCX, RBX), old));
  writeIf(ir, ir.not(same), generalRegister(RAX, 4), old);
  writeIf(ir, ir.not(same), generalRegister(RDX, 4), ir.shiftRight(old, 32));
};

/** Being aligned, both halves lie in one page: once the first can be written, nothing more can fault. */
const cmpxchg16b: Semantics = (ir, [destination]) => {
  const { linear, access } = ir.placeOf(memoryOperand(destination), 'write', 16);
  const [first, second] = [linear, ir.add(linear, 8)].map((half) => ({ linear: half, access: access - 8 }));
  const [low, high] = [ir.loadForUpdate(first, 8), ir.load(second, 8)];
  const same = ir.both(ir.equal(ir.register(RAX), low), ir.equal(ir.register(RDX), high));
  ir.flags.give({ ZF: same });
  ir.store(first, ir.select(same, ir.register(RBX), low), 8);
  ir.store(second, ir.select(same, ir.register(RCX), high), 8);
  ir.setRegister(RAX, low, 8);
  ir.setRegister(RDX, high, 8);
};

export const exchanges: SemanticsTable = { xchg, xadd, cmpxchg, cmpxchg8b, cmpxchg16b };
