/** The x87's arithmetic and transcendental instructions. */
import {
  add,
  type BinaryOperation,
  divide,
  multiply,
  squareRoot,
  subtract,
  type UnaryOperation,
} from '../../float/soft/arithmetic.ts';
import { powerOfTwoMinusOne, scaledLogarithm, scaledLogarithmOfOnePlus } from '../../float/soft/logarithm.ts';
import { extract, scale } from '../../float/soft/scaling.ts';
import { arctangent, cosine, sine } from '../../float/soft/trigonometry.ts';
import {
  acceptsAngle,
  changeSign,
  combine,
  controlledFormat,
  partialRemainder,
  replaceTop,
  type Splitting,
  sineAndCosine,
  splitTop,
  tangentAndOne,
  toIntegral,
} from '../../float/x87/compute.ts';
import type { X87 } from '../../float/x87/registers.ts';
import type { Semantics } from '../../ir/builder.ts';
import {
  type QuickOperation,
  quickAdd,
  quickDivide,
  quickMultiply,
  quickRemainder,
  quickSquareRoot,
  quickSubtract,
} from './quick-x87/arithmetic.ts';
import { quickIntegral, quickScale } from './quick-x87/convert.ts';
import { bitsOf, type Ordinary, readOrdinary, roundToRegister, SIGN } from './quick-x87/ordinary.ts';
import { type Bits, QuickStack } from './quick-x87/stack.ts';
import type { Table } from './sse-lanes.ts';
import { x87Helper } from './x87-control.ts';
import {
  inSoftFloat,
  type Reading,
  readSource,
  sourceOf,
  stackIndex,
  x87Instruction,
} from './x87-instruction.ts';

/** FADD, FADDP and FIADD, from "add". With one operand, the destination is ST(0). */
function basic(name: string, soft: BinaryOperation, quick: QuickOperation): Table {
  const slow = x87Helper((x87, call) =>
    combine(x87, soft, call.number(2), sourceOf(call), call.number(3), controlledFormat(x87)),
  );
  const form = (reading: Reading, pops: number): Semantics =>
    x87Instruction((ir, [first, second]) => {
      const stack = new QuickStack(ir);
      const destination = second ? stackIndex(first) : 0;
      const source = readSource(stack, reading, second ?? first);
      const result = quick(stack, readOrdinary(stack, destination), source.number);
      stack.replace(destination, roundToRegister(stack, result));
      stack.pop(pops);
      stack.commitOr(slow, ...source.parameters, destination, pops);
    });
  return { [`f${name}`]: form('real', 0), [`f${name}p`]: form('real', 1), [`fi${name}`]: form('integer', 0) };
}

function reversed<Unit, Operand, Result>(
  operation: (unit: Unit, a: Operand, b: Operand) => Result,
): (unit: Unit, a: Operand, b: Operand) => Result {
  return (unit, a, b) => operation(unit, b, a);
}

/** ST(0) becomes what `quick` makes of it. */
function ofTop(soft: (x87: X87) => void, quick: (stack: QuickStack, x: Ordinary) => Bits): Semantics {
  const slow = x87Helper(soft);
  return x87Instruction((ir) => {
    const stack = new QuickStack(ir);
    stack.replace(0, quick(stack, readOrdinary(stack, 0)));
    stack.commitOr(slow);
  });
}

function signChange(change: 'invert' | 'clear'): Semantics {
  const slow = x87Helper((x87) => changeSign(x87, change));
  return x87Instruction((ir) => {
    const stack = new QuickStack(ir);
    const { significand, signAndExponent: old } = stack.read(0);
    stack.replace(0, {
      significand,
      signAndExponent: change === 'invert' ? ir.xor(old, SIGN) : ir.and(old, ~SIGN),
    });
    stack.changeStatus();
    stack.commitOr(slow);
  });
}

/** ST(1) becomes a function of itself and ST(0), which is popped. */
function ofTopTwo(operation: BinaryOperation): Semantics {
  return inSoftFloat((x87) => combine(x87, operation, 1, 0, 1));
}

function ofAngle(operation: UnaryOperation): Semantics {
  return inSoftFloat((x87) => {
    if (acceptsAngle(x87, false)) replaceTop(x87, operation);
  });
}

function twoOfAngle(operation: Splitting): Semantics {
  return inSoftFloat((x87) => {
    if (acceptsAngle(x87, true)) splitTop(x87, operation);
  });
}

export const x87Arithmetic: Table = {
  ...basic('add', add, quickAdd),
  ...basic('sub', subtract, quickSubtract),
  ...basic('subr', reversed(subtract), reversed(quickSubtract)),
  ...basic('mul', multiply, quickMultiply),
  ...basic('div', divide, quickDivide),
  ...basic('divr', reversed(divide), reversed(quickDivide)),
  fsqrt: ofTop(
    (x87) => replaceTop(x87, squareRoot, controlledFormat(x87)),
    (stack, x) => roundToRegister(stack, quickSquareRoot(stack, x)),
  ),
  fchs: signChange('invert'),
  fabs: signChange('clear'),
  frndint: ofTop(
    (x87) => replaceTop(x87, toIntegral),
    (stack, x) => bitsOf(stack.ir, quickIntegral(stack, x)),
  ),
  fscale: ofTop(
    (x87) => combine(x87, scale, 0, 1, 0),
    (stack, x) => bitsOf(stack.ir, quickScale(stack, x, readOrdinary(stack, 1))),
  ),
  fxtract: inSoftFloat((x87) => splitTop(x87, extract)),
  fprem: ofTop(
    (x87) => partialRemainder(x87, 'toward-zero'),
    (stack, x) => bitsOf(stack.ir, quickRemainder(stack, x, readOrdinary(stack, 1))),
  ),
  fprem1: inSoftFloat((x87) => partialRemainder(x87, 'nearest')),
  f2xm1: inSoftFloat((x87) => replaceTop(x87, powerOfTwoMinusOne)),
  fyl2x: ofTopTwo(scaledLogarithm),
  fyl2xp1: ofTopTwo(scaledLogarithmOfOnePlus),
  fpatan: ofTopTwo(arctangent),
  fsin: ofAngle(sine),
  fcos: ofAngle(cosine),
  fsincos: twoOfAngle(sineAndCosine),
  fptan: twoOfAngle(tangentAndOne),
};
