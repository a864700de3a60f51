/** SSE comparisons, minimum and maximum. None of them rounds, so only NaNs and denormals need soft-float. */
import { compare, type Strictness } from '../../float/soft/compare.ts';
import { firstIf, NEGATED_PREDICATE, predicateMask } from '../../float/sse/lanes.ts';
import { SseStep } from '../../float/sse/step.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { scalar } from '../../ir/ops/float.ts';
import { screens } from '../../ir/ops/float-screens.ts';
import type { Vector } from '../../ir/values.ts';
import { ZERO_VECTOR } from '../../ir/vectors.ts';
import { requireSse } from '../units.ts';
import { RELATION_FLAGS } from './relation-flags.ts';
import {
  type Attempt,
  forShapes,
  lanewise,
  merge,
  SD,
  type Shape,
  SS,
  screened,
  type Table,
} from './sse-lanes.ts';

function attempt(ir: Builder, { size, lanes }: Shape, a: Vector, b: Vector, result: Vector): Attempt {
  return {
    result: merge(ir, result, lanes * size, a),
    rare: screened(ir, screens[size].compare, lanes, 0, [a, b]),
  };
}

/** Wasm's pseudo-minimum is x86's with the operands exchanged. */
function extreme(shape: Shape, name: 'pmin' | 'pmax'): Semantics {
  return lanewise(shape, firstIf(name === 'pmin' ? 'less' : 'greater'), (ir, a, b) =>
    attempt(ir, shape, a, b, ir.vector.binary(`${shape.wasm}.${name}`, b, a)),
  );
}

/** By predicate. The last, "unordered", is false wherever the screen passes. */
const WASM_PREDICATES = ['eq', 'lt', 'le', undefined] as const;

function compareToMask(shape: Shape): Semantics {
  return lanewise(shape, predicateMask, (ir, a, b, immediate) => {
    const name = WASM_PREDICATES[immediate % WASM_PREDICATES.length];
    const mask = name ? ir.vector.binary(`${shape.wasm}.${name}`, a, b) : ZERO_VECTOR;
    return attempt(ir, shape, a, b, immediate & NEGATED_PREDICATE ? ir.vector.unary('v128.not', mask) : mask);
  });
}

function compareToFlags({ size, format }: Shape, strictness: Strictness): Semantics {
  const slow = helper((cpu, call) => {
    const step = new SseStep(cpu, format);
    const relation = compare(step, step.lane(call.vector(0), 0), step.lane(call.vector(1), 0), strictness);
    step.finish();
    return RELATION_FLAGS[relation];
  });
  return (ir, [first, second]) => {
    requireSse(ir);
    const [a, b] = [ir.vector.read(first), ir.vector.read(second)];
    const rare = screened(ir, screens[size].compare, 1, 0, [a, b]);
    ir.flags.setAll(ir.valueUnless(rare, ir.compute(scalar[size].compare, [a, b]), slow, a, b));
  };
}

const SCALARS = { ss: SS, sd: SD };

export const sseComparisons: Table = {
  ...forShapes('min', (shape) => extreme(shape, 'pmin')),
  ...forShapes('max', (shape) => extreme(shape, 'pmax')),
  ...forShapes('cmp', compareToMask),
  ...forShapes('comi', (shape) => compareToFlags(shape, 'signalling'), SCALARS),
  ...forShapes('ucomi', (shape) => compareToFlags(shape, 'quiet'), SCALARS),
};
