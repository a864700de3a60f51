/** What SSE instructions do to one lane, beyond plain arithmetic. Each gives the bits of its result. */
import { add, type BinaryOperation, multiply } from '../soft/arithmetic.ts';
import { compare, type Relation, type Strictness } from '../soft/compare.ts';
import { INEXACT, ROUNDINGS } from '../soft/context.ts';
import { roundToIntegral } from '../soft/convert.ts';
import { type Float, zero } from '../soft/float.ts';
import { pack } from '../soft/format.ts';
import type { SseStep } from './step.ts';

export type LaneOperation = (step: SseStep, a: Float, b: Float, immediate: number, lane: number) => bigint;

export function arithmetic(operation: BinaryOperation): LaneOperation {
  return (step, a, b) => pack(step.format, operation(step, a, b));
}

/** MIN and MAX are C's `a < b ? a : b`: with any NaN, or two zeros, the answer is the second operand. */
export function firstIf(relation: Relation): LaneOperation {
  return (step, a, b) => pack(step.format, compare(step, a, b, 'signalling') === relation ? a : b);
}

/** CMPPS's predicates, by the low two bits of the immediate (SDM vol. 2, table 3-1). */
const PREDICATES: readonly { readonly holds: readonly Relation[]; readonly strictness: Strictness }[] = [
  { holds: ['equal'], strictness: 'quiet' },
  { holds: ['less'], strictness: 'signalling' },
  { holds: ['less', 'equal'], strictness: 'signalling' },
  { holds: ['unordered'], strictness: 'quiet' },
];
export const NEGATED_PREDICATE = 1 << 2;

export const predicateMask: LaneOperation = (step, a, b, immediate) => {
  const { holds, strictness } = PREDICATES[immediate % PREDICATES.length];
  const negated = (immediate & NEGATED_PREDICATE) !== 0;
  return holds.includes(compare(step, a, b, strictness)) === negated ? 0n : 2n * step.format.signBit - 1n;
};

/** ROUNDPS's immediate. Its low two bits are a rounding control. */
export const ROUND_BY_MXCSR = 1 << 2;
export const ROUND_SILENTLY = 1 << 3;

export const roundSecond: LaneOperation = (step, _, b, immediate) => {
  if (!(immediate & ROUND_BY_MXCSR)) step.rounding = ROUNDINGS[immediate % ROUNDINGS.length];
  const result = roundToIntegral(step, b);
  if (immediate & ROUND_SILENTLY) step.raised &= ~INEXACT;
  return pack(step.format, result);
};

/** In DPPS's immediate, the upper four bits choose the products to add, and the lower four where the sum goes. */
export const PRODUCT_CHOICE_SHIFT = 4;

/** Products first, then sums of neighbours. Each round can fault by itself (SDM vol. 2, DPPS). */
export function dotProduct(
  step: SseStep,
  a: readonly Float[],
  b: readonly Float[],
  immediate: number,
): bigint[] {
  // Going through the bits makes a tiny product a denormal operand of the sum.
  const stored = (x: Float): Float => step.operand(pack(step.format, x));
  let terms = a.map((_, lane) =>
    (immediate >> (PRODUCT_CHOICE_SHIFT + lane)) & 1 ? multiply(step, a[lane], b[lane]) : zero(false),
  );
  while (terms.length > 1) {
    step.finish();
    const operands = terms.map(stored);
    terms = Array.from({ length: terms.length / 2 }, (_, i) =>
      add(step, operands[2 * i], operands[2 * i + 1]),
    );
  }
  return a.map((_, lane) => ((immediate >> lane) & 1 ? pack(step.format, terms[0]) : 0n));
}
