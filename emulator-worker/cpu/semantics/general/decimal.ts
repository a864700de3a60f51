/** Binary-coded decimal adjustments of AL and AX. */
import { RAX } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { immediateOf } from '../../ir/operands.ts';
import { divide } from '../../ir/ops/integer.ts';
import type { Truth } from '../../ir/values.ts';
import { add } from './arithmetic.ts';
import { divisionByZero } from './multiplication.ts';

type Direction = 'add' | 'subtract';

/** Six skips the codes that are no decimal digit. */
const LOW_DIGIT_FIX = 0x06;
const HIGH_DIGIT_FIX = 0x60;
const CARRY_INTO_AH = 0x100;

function lowDigitOverflowed(ir: Builder): Truth {
  return ir.either(ir.below(9, ir.and(ir.register(RAX), 0xf)), ir.flags.get('AF'));
}

/** DAA and DAS: two digits in AL. */
function adjustPacked(direction: Direction): Semantics {
  return (ir) => {
    const old = ir.register(RAX);
    const low = lowDigitOverflowed(ir);
    const high = ir.either(ir.below(0x99, old, 1), ir.flags.get('CF'));
    const borrows = direction === 'subtract' && ir.both(low, ir.below(old, LOW_DIGIT_FIX, 1));
    const result = ir[direction](
      old,
      ir.or(ir.select(low, LOW_DIGIT_FIX, 0), ir.select(high, HIGH_DIGIT_FIX, 0)),
      1,
    );
    ir.flags.ofResult(result, 1, { CF: ir.either(high, borrows), AF: low });
    ir.setRegister(RAX, result, 1);
  };
}

/** AAA and AAS: one digit in AL, and the next in AH. */
function adjustUnpacked(direction: Direction): Semantics {
  return (ir) => {
    const carries = lowDigitOverflowed(ir);
    const fixed = ir[direction](ir.register(RAX), ir.select(carries, CARRY_INTO_AH + LOW_DIGIT_FIX, 0), 2);
    const result = ir.and(fixed, 0xff0f);
    ir.flags.ofResult(result, 1, { CF: carries, AF: carries });
    ir.setRegister(RAX, result, 2);
  };
}

const aam: Semantics = (ir, [operand]) => {
  const base = immediateOf(operand);
  if (base === 0) {
    ir.raise(divisionByZero);
    return;
  }
  const number = ir.zeroExtend(ir.register(RAX), 1);
  const tens = ir.compute(divide, [number, base]);
  const units = ir.subtract(number, ir.multiply(tens, base));
  ir.flags.ofResult(units, 1);
  ir.setRegister(RAX, ir.or(ir.shiftLeft(tens, 8), units), 2);
};

const aad: Semantics = (ir, [operand]) => {
  const digits = ir.register(RAX);
  const tens = ir.multiply(ir.shiftRight(digits, 8), immediateOf(operand), 1);
  ir.setRegister(RAX, add(ir, digits, tens, 1), 2);
};

export const decimal: SemanticsTable = {
  daa: adjustPacked('add'),
  das: adjustPacked('subtract'),
  aaa: adjustUnpacked('add'),
  aas: adjustUnpacked('subtract'),
  aam,
  aad,
};
