/** Shifts and rotations. A count of zero leaves the flags alone; OF is defined only for a count of one. */
import type { Operand, Size } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { divide, rotateLeft, rotateRight } from '../../ir/ops/integer.ts';
import type { Truth, Value } from '../../ir/values.ts';

interface Shifted {
  readonly result: Value;
  readonly CF: Truth;
  readonly OF: Truth;
}

/** `filler` is the register whose bits SHLD and SHRD shift in. */
type Shift = (ir: Builder, value: Value, count: Value, size: Size, filler: Value) => Shifted;

function maskedCount(ir: Builder, operand: Operand, size: Size): Value {
  const [count, mask] = [ir.read(operand), size === 8 ? 63 : 31];
  return typeof count === 'number' ? count & mask : ir.and(count, mask);
}

/** With the carry, a byte rotates through 9 bits and a word through 17. */
function countThroughCarry(ir: Builder, operand: Operand, size: Size): Value {
  const [count, period] = [maskedCount(ir, operand, size), 8 * size + 1];
  if (size >= 4) return count;
  if (typeof count === 'number') return count % period;
  return ir.subtract(count, ir.multiply(ir.compute(divide, [count, period]), period));
}

function isZero(ir: Builder, count: Value): Truth {
  return typeof count === 'number' ? count === 0 : ir.equal(count, 0);
}

function minus(ir: Builder, a: Value, b: Value): Value {
  return typeof a === 'number' && typeof b === 'number' ? a - b : ir.subtract(a, b);
}

/** The flags of anything that moves bits to the left: the last bit out, and whether the sign changed. */
function leftwards(ir: Builder, result: Value, CF: Truth, size: Size): Shifted {
  return { result, CF, OF: ir.differ(ir.isNegative(result, size), CF) };
}

function rightwards(ir: Builder, result: Value, CF: Truth, size: Size): Shifted {
  return { result, CF, OF: ir.isNegative(ir.xor(result, ir.shiftLeft(result, 1)), size) };
}

function lastOutOnLeft(ir: Builder, value: Value, count: Value, size: Size): Truth {
  return ir.bit(ir.zeroExtend(value, size), minus(ir, 8 * size, count));
}

function lastOutOnRight(ir: Builder, value: Value, count: Value, size: Size): Truth {
  return ir.bit(ir.zeroExtend(value, size), minus(ir, count, 1));
}

const shl: Shift = (ir, value, count, size) =>
  leftwards(ir, ir.shiftLeft(value, count, size), lastOutOnLeft(ir, value, count, size), size);

const shr: Shift = (ir, value, count, size) =>
  rightwards(ir, ir.shiftRight(value, count, size), lastOutOnRight(ir, value, count, size), size);

const sar: Shift = (ir, value, count, size) => ({
  result: ir.shiftRightSigned(value, count, size),
  CF: ir.bit(ir.signExtend(value, size), minus(ir, count, 1)),
  OF: false,
});

const rol: Shift = (ir, value, count, size) => {
  const result = ir.compute(rotateLeft[size], [value, count]);
  return leftwards(ir, result, ir.bit(result, 0), size);
};

const ror: Shift = (ir, value, count, size) => {
  const result = ir.compute(rotateRight[size], [value, count]);
  return rightwards(ir, result, ir.isNegative(result, size), size);
};

/** The host takes counts modulo the width, so a shift by all of it, for a count of zero, needs two moves. */
function filling(
  ir: Builder,
  direction: 'shiftLeft' | 'shiftRight',
  filler: Value,
  count: Value,
  size: Size,
): Value {
  if (size < 4) return ir[direction](ir.zeroExtend(filler, size), minus(ir, 8 * size, count));
  return ir[direction](ir[direction](filler, 1, size), minus(ir, 8 * size - 1, count), size);
}

const shld: Shift = (ir, value, count, size, filler) => {
  const result = ir.or(
    ir.shiftLeft(value, count, size),
    filling(ir, 'shiftRight', filler, count, size),
    size,
  );
  return leftwards(ir, result, lastOutOnLeft(ir, value, count, size), size);
};

const shrd: Shift = (ir, value, count, size, filler) => {
  const result = ir.or(
    ir.shiftRight(value, count, size),
    filling(ir, 'shiftLeft', filler, count, size),
    size,
  );
  return rightwards(ir, result, lastOutOnRight(ir, value, count, size), size);
};

/** RCL and RCR are double shifts whose filler is the carry, followed by the value itself. */
const rcl: Shift = (ir, value, count, size) => {
  const carry = ir.shiftLeft(ir.fromTruth(ir.flags.get('CF')), 8 * size - 1);
  return shld(ir, value, count, size, ir.or(carry, ir.shiftRight(value, 1, size)));
};

const rcr: Shift = (ir, value, count, size) => {
  const filler = ir.or(ir.fromTruth(ir.flags.get('CF')), ir.shiftLeft(value, 1, size));
  return shrd(ir, value, count, size, filler);
};

function shifting(shift: Shift, { rotates = false, countOf = maskedCount } = {}): Semantics {
  return (ir, operands, { operandSize: size }) => {
    const [destination] = operands;
    const count = countOf(ir, operands[operands.length - 1], size);
    const filler = operands.length === 3 ? ir.read(operands[1]) : 0;
    const { result, CF, OF } = shift(ir, ir.readForUpdate(destination), count, size, filler);
    ir.flags.unless(isZero(ir, count), () => {
      if (rotates) ir.flags.give({ CF, OF });
      else ir.flags.ofResult(result, size, { CF, OF });
    });
    ir.write(destination, result);
  };
}

export const shifts: SemanticsTable = {
  shl: shifting(shl),
  shr: shifting(shr),
  sar: shifting(sar),
  shld: shifting(shld),
  shrd: shifting(shrd),
  rol: shifting(rol, { rotates: true }),
  ror: shifting(ror, { rotates: true }),
  rcl: shifting(rcl, { rotates: true, countOf: countThroughCarry }),
  rcr: shifting(rcr, { rotates: true, countOf: countThroughCarry }),
};
