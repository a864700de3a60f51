/** What an operation needs from the control register, and what it reports to the status register. */
import { type Float, INDEFINITE, infinity, isSignalling, QUIET_BIT, special } from './float.ts';
import type { Format } from './format.ts';

/** The six exceptions, in the bit order of both the x87 status word and MXCSR (SDM vol. 1, 4.9.1). */
export const INVALID = 1 << 0;
export const DENORMAL = 1 << 1;
export const ZERO_DIVIDE = 1 << 2;
export const OVERFLOW = 1 << 3;
export const UNDERFLOW = 1 << 4;
export const INEXACT = 1 << 5;
export const ALL_EXCEPTIONS = (1 << 6) - 1;
/** Found by looking at the operands. If one of these is unmasked, nothing is computed. */
export const OPERAND_EXCEPTIONS = INVALID | DENORMAL | ZERO_DIVIDE;

/** In the order of the two-bit rounding-control field (SDM vol. 1, 4.8.4). */
export const ROUNDINGS = ['nearest', 'down', 'up', 'toward-zero'] as const;
export type Rounding = (typeof ROUNDINGS)[number];

export interface Context {
  /** The two units differ in which of two NaNs they pass on. */
  readonly unit: 'x87' | 'sse';
  readonly masked: number;
  readonly flushToZero: boolean;
  /** The format of the result. */
  format: Format;
  rounding: Rounding;
  /** The exceptions met so far. */
  raised: number;
  /** The last rounding made the magnitude larger. The x87 shows this in C1. */
  roundedUp: boolean;
}

/** For arithmetic that belongs to no instruction, and so has no exception to report. */
export function maskedContext(unit: Context['unit'], format: Format, rounding: Rounding): Context {
  return { unit, format, rounding, masked: ALL_EXCEPTIONS, flushToZero: false, raised: 0, roundedUp: false };
}

/** The exceptions to record: those of the result do not count if the operands stopped the operation. */
export function reportedExceptions({ raised, masked }: Context): number {
  return raised & ~masked & OPERAND_EXCEPTIONS ? raised & OPERAND_EXCEPTIONS : raised;
}

export function invalid(context: Context): Float {
  context.raised |= INVALID;
  return INDEFINITE;
}

export function divisionByZero(context: Context, negative: boolean): Float {
  context.raised |= ZERO_DIVIDE;
  return infinity(negative);
}

/** Call this last: NaNs, invalid operations and division by zero all outrank it (SDM vol. 1, 4.9.2). */
export function noteDenormals(context: Context, a: Float, b: Float = a): void {
  if (a.denormal || b.denormal) context.raised |= DENORMAL;
}

export function isNumber(x: Float): boolean {
  return x.kind !== 'nan' && x.kind !== 'unsupported';
}

/** SDM vol. 1, table 4-7: SSE takes the first of two NaNs, and the x87 the one with the larger significand. */
function chooseNaN(context: Context, a: Float, b: Float): Float {
  if (a.kind !== 'nan') return b;
  if (b.kind !== 'nan' || context.unit === 'sse') return a;
  if (a.significand === b.significand) return a.negative ? b : a;
  return a.significand > b.significand ? a : b;
}

/** The result of any operation with an operand that is not a number; undefined if both are numbers. */
export function propagateNaN(context: Context, a: Float, b: Float = a): Float | undefined {
  if (isNumber(a) && isNumber(b)) return undefined;
  if (a.kind === 'unsupported' || b.kind === 'unsupported') return invalid(context);
  if (isSignalling(a) || isSignalling(b)) context.raised |= INVALID;
  const { negative, significand } = chooseNaN(context, a, b);
  return special('nan', negative, significand | QUIET_BIT);
}
