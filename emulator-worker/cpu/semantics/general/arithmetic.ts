/** Addition, subtraction and logic. */
import type { Size } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import type { Value } from '../../ir/values.ts';

/** Sets the flags, and gives the result. */
type Operation = (ir: Builder, a: Value, b: Value, size: Size) => Value;

const AUXILIARY_CARRY_BIT = 4;

export const add: Operation = (ir, a, b, size) => {
  const sum = ir.add(a, b, size);
  ir.flags.ofSum(sum, b, size);
  return sum;
};

const subtract: Operation = (ir, a, b, size) => {
  ir.flags.ofDifference(a, b, size);
  return a === b ? 0 : ir.subtract(a, b, size);
};

/** Both ADC and SBB are `total = part + rest + CF`; they differ in which of the three is the result. */
function withCarry(subtracts: boolean): Operation {
  return (ir, a, b, size) => {
    const carry = ir.flags.get('CF');
    const amount = ir.add(b, ir.fromTruth(carry), size);
    const result = subtracts ? ir.subtract(a, amount, size) : ir.add(a, amount, size);
    const [total, part] = subtracts ? [a, result] : [result, a];
    ir.flags.ofResult(result, size, {
      CF: ir.either(ir.below(total, b, size), ir.both(carry, ir.equal(total, b, size))),
      OF: ir.isNegative(ir.and(ir.xor(total, part), ir.xor(total, b)), size),
      AF: ir.bit(ir.xor(ir.xor(a, b), result), AUXILIARY_CARRY_BIT),
    });
    return result;
  };
}

function logic(name: 'and' | 'or' | 'xor'): Operation {
  return (ir, a, b, size) => {
    const result = a === b && name !== 'xor' ? a : ir[name](a, b, size);
    ir.flags.ofResult(result, size);
    return result;
  };
}

function updating(operation: Operation): Semantics {
  return (ir, [destination, source], { operandSize }) => {
    ir.write(destination, operation(ir, ir.readForUpdate(destination), ir.read(source), operandSize));
  };
}

/** INC and DEC leave CF as it was. */
const inc: Semantics = (ir, [operand], { operandSize }) => {
  const sum = ir.add(ir.readForUpdate(operand), 1, operandSize);
  ir.flags.ofSum(sum, 1, operandSize, { CF: ir.flags.get('CF') });
  ir.write(operand, sum);
};

const dec: Semantics = (ir, [operand], { operandSize }) => {
  const old = ir.readForUpdate(operand);
  ir.flags.ofDifference(old, 1, operandSize, { CF: ir.flags.get('CF') });
  ir.write(operand, ir.subtract(old, 1, operandSize));
};

const and = logic('and');

export const arithmetic: SemanticsTable = {
  add: updating(add),
  adc: updating(withCarry(false)),
  sub: updating(subtract),
  sbb: updating(withCarry(true)),
  and: updating(and),
  or: updating(logic('or')),
  xor: updating(logic('xor')),
  inc,
  dec,
  cmp: (ir, [a, b], { operandSize }) => ir.flags.ofDifference(ir.read(a), ir.read(b), operandSize),
  test: (ir, [a, b], { operandSize }) => and(ir, ir.read(a), ir.read(b), operandSize),
  not: (ir, [operand], { operandSize }) =>
    ir.write(operand, ir.xor(ir.readForUpdate(operand), -1, operandSize)),
  neg: (ir, [operand], { operandSize }) =>
    ir.write(operand, subtract(ir, 0, ir.readForUpdate(operand), operandSize)),
};
