/** Pushing, popping and stack frames. */
import { RBP, RDI, RSP, type Size, SS } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { immediateOf, integerSize } from '../../ir/operands.ts';
import { Stack } from '../../system/stack.ts';
import { loadSegmentRegister, selectorIn } from '../system/segments.ts';

const LEGACY_REGISTERS = RDI + 1;
const MAX_NESTING = 32;

const push: Semantics = (ir, [source], { operandSize }) => {
  ir.push(source.kind === 'segment' ? selectorIn(ir, source.index) : ir.read(source), operandSize);
};

/** An address that uses the stack pointer sees it after the pop. */
const pop: Semantics = (ir, [destination], { operandSize }) => {
  const value = ir.pop(operandSize);
  if (destination.kind === 'segment') loadSegmentRegister(ir, destination.index, value);
  else ir.write(destination, value);
};

/** Faults as a write so far below the top of the stack would. */
function probe(ir: Builder, depth: number, size: Size): void {
  ir.loadForUpdate(
    ir.place(SS, ir.subtract(ir.register(RSP), depth, ir.mode.stackSize), size, 'write'),
    size,
  );
}

const pusha: Semantics = (ir, _, { operandSize }) => {
  probe(ir, LEGACY_REGISTERS * operandSize, operandSize);
  const values = Array.from({ length: LEGACY_REGISTERS }, (_, index) => ir.register(index));
  for (const value of values) ir.push(value, operandSize);
};

const popa: Semantics = (ir, _, { operandSize }) => {
  for (let index = RDI; index >= 0; index--) {
    const value = ir.pop(operandSize);
    if (index !== RSP) ir.setRegister(index, value, operandSize);
  }
};

/** Pushes rBP, the frame pointers of the enclosing procedures, and the new frame's own. */
const pushDisplay = helper((cpu, call) => {
  const [size, level] = [integerSize(call.number(0)), call.number(1)];
  const stack = Stack.current(cpu);
  const display = Stack.current(cpu, cpu.register(RBP));
  stack.push(size, [cpu.register(RBP)]);
  const frame = stack.pointer;
  for (let outer = 1; outer < level; outer++) {
    display.release(-size);
    stack.push(size, [display.peek(size)]);
  }
  stack.push(size, [frame]);
});

const enter: Semantics = (ir, [locals, nesting], { operandSize }) => {
  const { stackSize } = ir.mode;
  const level = immediateOf(nesting) % MAX_NESTING;
  const depth = (level + 1) * operandSize + immediateOf(locals);
  const top = ir.subtract(ir.register(RSP), depth, stackSize);
  probe(ir, depth, 1);
  if (level === 0) {
    ir.push(ir.register(RBP), operandSize);
  } else {
    ir.call(pushDisplay, operandSize, level);
    ir.setRegister(RSP, ir.subtract(ir.register(RSP), operandSize), stackSize);
  }
  ir.setRegister(RBP, ir.register(RSP), operandSize);
  ir.setRegister(RSP, top, stackSize);
};

const leave: Semantics = (ir, _, { operandSize }) => {
  ir.setRegister(RSP, ir.register(RBP), ir.mode.stackSize);
  ir.setRegister(RBP, ir.pop(operandSize), operandSize);
};

export const stack: SemanticsTable = { push, pop, pusha, popa, enter, leave };
