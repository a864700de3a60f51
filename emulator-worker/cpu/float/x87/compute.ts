/** Arithmetic on the stack (SDM vol. 1, 8.3.5 and 8.3.7 to 8.3.9). */
import type { BinaryOperation, UnaryOperation } from '../soft/arithmetic.ts';
import { type Context, isNumber, noteDenormals } from '../soft/context.ts';
import { roundToIntegral } from '../soft/convert.ts';
import { type Float, ONE } from '../soft/float.ts';
import { DOUBLE, EXTENDED, type Format, pack, SINGLE } from '../soft/format.ts';
import { remainder } from '../soft/scaling.ts';
import { cosine, isAngleTooLarge, sine, tangent } from '../soft/trigonometry.ts';
import { C0, C1, C2, C3, PRECISION_SHIFT, type X87 } from './registers.ts';
import { Step } from './step.ts';

/** ST(i), or a number from memory. */
export type Source = number | Float;

export function readSource(step: Step, source: Source): Float {
  return typeof source === 'number' ? step.read(source) : source;
}

/** By the precision-control field, whose value 1 is reserved. Exponents keep their full range. */
const PRECISIONS: readonly Format[] = [SINGLE, EXTENDED, DOUBLE, EXTENDED].map(({ precision }) => ({
  ...EXTENDED,
  precision,
}));

/** SDM vol. 1, 8.1.5.2: precision control applies only to add, subtract, multiply, divide and square root. */
export function controlledFormat(x87: X87): Format {
  return PRECISIONS[(x87.control >> PRECISION_SHIFT) % PRECISIONS.length];
}

/** ST(destination) becomes `operation` of itself and the source. */
export function combine(
  x87: X87,
  operation: BinaryOperation,
  destination: number,
  source: Source,
  pops: number,
  format: Format = EXTENDED,
): void {
  const step = new Step(x87, format);
  const result = operation(step, step.read(destination), readSource(step, source));
  if (!step.finish()) return;
  x87.write(destination, pack(EXTENDED, result));
  x87.pop(pops);
}

export function replaceTop(x87: X87, operation: UnaryOperation, format: Format = EXTENDED): void {
  const step = new Step(x87, format);
  const result = operation(step, step.read(0));
  if (step.finish()) x87.write(0, pack(EXTENDED, result));
}

/** An operation that replaces ST(0) and then pushes a second result. */
export type Splitting = (context: Context, x: Float) => readonly [replacement: Float, pushed: Float];

export function splitTop(x87: X87, operation: Splitting): void {
  const step = new Step(x87);
  const x = step.read(0);
  step.reserve();
  const [replacement, pushed] = operation(step, x).map((result) => step.orIndefinite(pack(EXTENDED, result)));
  if (!step.finish()) return;
  x87.write(0, replacement);
  x87.push(pushed);
}

/** FCHS and FABS work on the bits, so not even a signalling NaN is an exception. */
export function changeSign(x87: X87, change: 'invert' | 'clear'): void {
  const step = new Step(x87);
  const bits = step.readBits(0);
  const changed = change === 'invert' ? bits ^ EXTENDED.signBit : bits & ~EXTENDED.signBit;
  if (step.finish()) x87.write(0, step.orIndefinite(changed));
}

/** Unlike ROUNDSD, FRNDINT reports a denormal operand. */
export const toIntegral: UnaryOperation = (context, x) => {
  noteDenormals(context, x);
  return roundToIntegral(context, x);
};

export const sineAndCosine: Splitting = (context, x) => [sine(context, x), cosine(context, x)];

/** FPTAN pushes 1, since the 8087 gave its tangent as a fraction. */
export const tangentAndOne: Splitting = (context, x) => {
  const result = tangent(context, x);
  return [result, isNumber(result) ? ONE : result];
};

/** C2 tells the program to reduce the angle itself and try again. A stack fault comes first. */
export function acceptsAngle(x87: X87, pushes: boolean): boolean {
  const step = new Step(x87);
  const tooLarge = isAngleTooLarge(step.read(0));
  if (pushes) step.reserve();
  const refused = tooLarge && !step.stackFault;
  x87.changeStatus(C1 | C2, refused ? C2 : 0);
  return !refused;
}

/** Where the three lowest bits of the quotient go. */
export const QUOTIENT_CODES = [C1, C3, C0];

/** FPREM and FPREM1. C2 says that the reduction is incomplete, and the instruction must be repeated. */
export function partialRemainder(x87: X87, rounding: 'toward-zero' | 'nearest'): void {
  const step = new Step(x87);
  const { value, quotient } = remainder(step, step.read(0), step.read(1), rounding);
  x87.changeStatus(C2, 0);
  if (!step.finish()) return;
  x87.write(0, pack(EXTENDED, value));
  if (!isNumber(value)) return;
  const codes =
    quotient === undefined
      ? C2
      : QUOTIENT_CODES.reduce(
          (bits, code, place) => ((quotient >> BigInt(place)) & 1n ? bits | code : bits),
          0,
        );
  x87.changeStatus(C0 | C1 | C2 | C3, codes);
}
