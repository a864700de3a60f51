/** The x87's comparisons. The older ones answer in the status word; FCOMI answers in RFLAGS. */
import type { Relation, Strictness } from '../../float/soft/compare.ts';
import { zero } from '../../float/soft/float.ts';
import { CLASS_CODES, examine, RELATION_CODES, relate, showRelation } from '../../float/x87/classify.ts';
import { C1 } from '../../float/x87/registers.ts';
import type { Semantics } from '../../ir/builder.ts';
import type { Value } from '../../ir/values.ts';
import { quickCompare } from './quick-x87/arithmetic.ts';
import { isZero, type Ordinary, readOrdinary } from './quick-x87/ordinary.ts';
import { QuickStack } from './quick-x87/stack.ts';
import { RELATION_FLAGS } from './relation-flags.ts';
import type { Table } from './sse-lanes.ts';
import { x87Helper } from './x87-control.ts';
import { type Reading, readSource, registerSource, sourceOf, x87Instruction } from './x87-instruction.ts';

/** How ST(0) relates to `source`, in the given code. */
function relation(stack: QuickStack, source: Ordinary, code: Readonly<Record<Relation, number>>): Value {
  const { ir } = stack;
  const { less, equal } = quickCompare(ir, readOrdinary(stack, 0), source);
  return ir.select(equal, code.equal, ir.select(less, code.less, code.greater));
}

function relationToStatus(stack: QuickStack, source: Ordinary): void {
  stack.changeStatus(RELATION_CODES.unordered | C1, relation(stack, source, RELATION_CODES));
}

/** Without an operand, the source is ST(1). */
function toStatus(strictness: Strictness, pops: number, reading: Reading = 'real'): Semantics {
  const slow = x87Helper((x87, call) => showRelation(x87, relate(x87, sourceOf(call), strictness, pops)));
  return x87Instruction((ir, [operand]) => {
    const stack = new QuickStack(ir);
    const source = operand ? readSource(stack, reading, operand) : registerSource(stack, 1);
    relationToStatus(stack, source.number);
    stack.pop(pops);
    stack.commitOr(slow, ...source.parameters);
  });
}

function toFlags(strictness: Strictness, pops: number): Semantics {
  const slow = x87Helper((x87, call) => RELATION_FLAGS[relate(x87, sourceOf(call), strictness, pops)]);
  return x87Instruction((ir, [, operand]) => {
    const stack = new QuickStack(ir);
    const source = readSource(stack, 'real', operand);
    const flags = relation(stack, source.number, RELATION_FLAGS);
    stack.changeStatus();
    stack.pop(pops);
    ir.flags.setAll(ir.valueUnless(stack.rare, flags, slow, ...source.parameters));
    stack.commit();
  });
}

const slowTest = x87Helper((x87) => showRelation(x87, relate(x87, zero(false), 'signalling', 0)));

const ftst = x87Instruction((ir) => {
  const stack = new QuickStack(ir);
  relationToStatus(stack, { sign: 0, exponent: 0, significand: 0 });
  stack.commitOr(slowTest);
});

const slowExamine = x87Helper(examine);

const fxam = x87Instruction((ir) => {
  const stack = new QuickStack(ir);
  const { sign, significand } = readOrdinary(stack, 0);
  const kind = ir.select(isZero(ir, significand), CLASS_CODES.zero, CLASS_CODES.finite);
  stack.changeStatus(RELATION_CODES.unordered | C1, ir.or(kind, ir.select(isZero(ir, sign), 0, C1)));
  stack.commitOr(slowExamine);
});

export const x87Comparisons: Table = {
  fcom: toStatus('signalling', 0),
  fcomp: toStatus('signalling', 1),
  fcompp: toStatus('signalling', 2),
  ficom: toStatus('signalling', 0, 'integer'),
  ficomp: toStatus('signalling', 1, 'integer'),
  fucom: toStatus('quiet', 0),
  fucomp: toStatus('quiet', 1),
  fucompp: toStatus('quiet', 2),
  fcomi: toFlags('signalling', 0),
  fcomip: toFlags('signalling', 1),
  fucomi: toFlags('quiet', 0),
  fucomip: toFlags('quiet', 1),
  ftst,
  fxam,
};
