/** Jumps, calls and returns within the code segment. */
import { type Operand, RCX, RSP, type Size } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { immediateOf } from '../../ir/operands.ts';
import type { Truth } from '../../ir/values.ts';

function transfer(ir: Builder, condition: Truth, target: Operand, size: Size, calls = false): void {
  if (target.kind === 'relative') ir.branch(condition, target.displacement, size, calls);
  else ir.jumpTo(ir.readUnsigned(target), calls);
}

/** The target is checked before anything is pushed. */
const call: Semantics = (ir, [target], { operandSize }) => {
  transfer(ir, true, target, operandSize, true);
  ir.push(ir.codeAddress(ir.next), operandSize);
};

const ret: Semantics = (ir, [release], { operandSize }) => {
  const { stackSize } = ir.mode;
  ir.returnTo(ir.pop(operandSize));
  if (release) ir.setRegister(RSP, ir.add(ir.register(RSP), immediateOf(release), stackSize), stackSize);
};

/** The address size chooses between CX, ECX and RCX. */
function looping(also?: (ir: Builder) => Truth): Semantics {
  return (ir, [target], { operandSize, addressSize }) => {
    const count = ir.subtract(ir.register(RCX), 1, addressSize);
    const more = ir.not(ir.equal(count, 0));
    ir.setRegister(RCX, count, addressSize);
    transfer(ir, also ? ir.both(more, also(ir)) : more, target, operandSize);
  };
}

export const branches: SemanticsTable = {
  jmp: (ir, [target], { operandSize }) => transfer(ir, true, target, operandSize),
  jcc: (ir, [target], { operandSize, opcode }) =>
    transfer(ir, ir.flags.condition(opcode), target, operandSize),
  jcxz: (ir, [target], { operandSize, addressSize }) =>
    transfer(ir, ir.equal(ir.register(RCX), 0, addressSize), target, operandSize),
  loop: looping(),
  loope: looping((ir) => ir.flags.get('ZF')),
  loopne: looping((ir) => ir.not(ir.flags.get('ZF'))),
  call,
  ret,
};
