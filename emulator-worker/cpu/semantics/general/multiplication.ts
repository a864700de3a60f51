/** Multiplication and division. The double-width operand is AX for bytes, and otherwise rDX:rAX. */
import { VECTOR } from '../../../arch/registers.ts';
import { RAX, RDX, type Size } from '../../decode/instruction.ts';
import { Fault } from '../../fault.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { faulting, type Helper, helper } from '../../ir/helper.ts';
import { divide, divideSigned, multiplyHigh, multiplyHighSigned } from '../../ir/ops/integer.ts';
import { divideWide } from '../../ir/ops/long-division.ts';
import type { Value } from '../../ir/values.ts';

function extend(ir: Builder, value: Value, size: Size, signed: boolean): Value {
  return signed ? ir.signExtend(value, size) : ir.zeroExtend(value, size);
}

function setHalves(ir: Builder, low: Value, high: Value, size: Size): void {
  ir.setRegister(RAX, low, size);
  if (size === 1) ir.setHighByte(RAX, high);
  else ir.setRegister(RDX, high, size);
}

/** CF and OF say that the low half alone is not the product. */
function product(ir: Builder, a: Value, b: Value, size: Size, signed: boolean): [low: Value, high: Value] {
  const low = ir.multiply(a, b, size);
  const high =
    size === 8
      ? ir.compute(signed ? multiplyHighSigned : multiplyHigh, [a, b])
      : ir.shiftRight(ir.multiply(extend(ir, a, size, signed), extend(ir, b, size, signed)), 8 * size);
  const overflow = ir.not(ir.equal(high, signed ? ir.shiftRightSigned(low, 8 * size - 1, size) : 0, size));
  ir.flags.ofResult(low, size, { CF: overflow, OF: overflow });
  return [low, high];
}

function widening(signed: boolean): Semantics {
  return (ir, [source], { operandSize }) => {
    setHalves(ir, ...product(ir, ir.register(RAX), ir.read(source), operandSize, signed), operandSize);
  };
}

const imulWidening = widening(true);

const imul: Semantics = (ir, operands, instruction) => {
  if (operands.length === 1) {
    imulWidening(ir, operands, instruction);
    return;
  }
  const [a, b] = operands.slice(-2);
  const [low] = product(ir, ir.read(a), ir.read(b), instruction.operandSize, true);
  ir.write(operands[0], low);
};

function divideError(divisor: bigint): Fault {
  return new Fault(VECTOR.DE, undefined, {
    rule: divisor === 0n ? 'divide-by-zero' : 'quotient-too-large',
    divisor,
  });
}

const cannotDivide = faulting((_, call) => divideError(call.bigint(0)));

function unsignedQuotient(ir: Builder, divisor: Value): Value {
  const [low, high] = [ir.register(RAX), ir.register(RDX)];
  ir.callIf(ir.not(ir.below(high, divisor)), cannotDivide, divisor);
  return ir.compute(divideWide, [low, high, divisor]);
}

const divide128Signed = helper((_, call) => {
  const divisor = BigInt.asIntN(64, call.bigint(2));
  if (divisor === 0n) throw divideError(divisor);
  const quotient = BigInt.asIntN(128, (call.bigint(1) << 64n) | call.bigint(0)) / divisor;
  if (BigInt.asIntN(64, quotient) !== quotient) throw divideError(divisor);
  return quotient;
});

/** Nearly always RDX only extends RAX, and the host's own division will do. */
function signedQuotient(ir: Builder, divisor: Value): Value {
  const [low, high] = [ir.register(RAX), ir.register(RDX)];
  const mayTrap = ir.below(ir.add(divisor, 1), 2);
  const wide = ir.not(ir.equal(high, ir.shiftRightSigned(low, 63)));
  const quick = ir.compute(divideSigned, [low, ir.select(mayTrap, 1, divisor)]);
  return ir.valueUnless(ir.either(mayTrap, wide), quick, divide128Signed, low, high, divisor);
}

const MOST_NEGATIVE = -(2n ** 63n);

function narrowQuotient(ir: Builder, divisor: Value, size: 1 | 2 | 4, signed: boolean): Value {
  const upper = size === 1 ? ir.shiftRight(ir.register(RAX), 8) : ir.register(RDX);
  const high = ir.shiftLeft(extend(ir, upper, size, signed), 8 * size);
  const dividend = ir.or(high, ir.zeroExtend(ir.register(RAX), size));
  const mayTrap = ir.either(ir.equal(divisor, 0), signed && ir.equal(dividend, MOST_NEGATIVE));
  ir.callIf(mayTrap, cannotDivide, divisor);
  const quotient = ir.compute(signed ? divideSigned : divide, [dividend, divisor]);
  ir.callIf(ir.not(ir.equal(extend(ir, quotient, size, signed), quotient)), cannotDivide, divisor);
  return quotient;
}

/** The flags are undefined, and stay as they were. */
function division(signed: boolean): Semantics {
  return (ir, [source], { operandSize: size }) => {
    const divisor = extend(ir, ir.read(source), size, signed);
    const quotient =
      size === 8
        ? (signed ? signedQuotient : unsignedQuotient)(ir, divisor)
        : narrowQuotient(ir, divisor, size, signed);
    setHalves(ir, quotient, ir.subtract(ir.register(RAX), ir.multiply(quotient, divisor, size), size), size);
  };
}

export const divisionByZero: Helper = faulting(() => divideError(0n));

export const multiplication: SemanticsTable = {
  mul: widening(false),
  imul,
  div: division(false),
  idiv: division(true),
};
