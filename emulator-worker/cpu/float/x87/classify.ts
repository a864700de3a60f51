/** Comparisons, and FXAM (SDM vol. 1, 8.3.6). */
import { compare, type Relation, type Strictness } from '../soft/compare.ts';
import type { Float } from '../soft/float.ts';
import { EXTENDED, unpack } from '../soft/format.ts';
import { readSource, type Source } from './compute.ts';
import { C0, C1, C2, C3, type X87 } from './registers.ts';
import { Step } from './step.ts';

export const RELATION_CODES: Readonly<Record<Relation, number>> = {
  greater: 0,
  less: C0,
  equal: C3,
  unordered: C3 | C2 | C0,
};

/** How ST(0) relates to the source. */
export function relate(x87: X87, source: Source, strictness: Strictness, pops: number): Relation {
  const step = new Step(x87);
  const relation = compare(step, step.read(0), readSource(step, source), strictness);
  if (step.finish()) x87.pop(pops);
  return relation;
}

export function showRelation(x87: X87, relation: Relation): void {
  x87.changeStatus(C3 | C2 | C0, RELATION_CODES[relation]);
}

export const CLASS_CODES: Readonly<Record<Float['kind'] | 'empty' | 'denormal', number>> = {
  unsupported: 0,
  nan: C0,
  finite: C2,
  infinity: C2 | C0,
  zero: C3,
  empty: C3 | C0,
  denormal: C3 | C2,
};

export function examine(x87: X87): void {
  const x = unpack(EXTENDED, x87.bits(0));
  const codes = CLASS_CODES[x87.isEmpty(0) ? 'empty' : x.denormal ? 'denormal' : x.kind];
  x87.changeStatus(C3 | C2 | C1 | C0, x.negative ? codes | C1 : codes);
}
