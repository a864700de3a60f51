/** An explanation for every check that the processor can fail. The compiler refuses a rule that has none. */
import type { EvidenceOf, Rule } from '../../../cpu/evidence.ts';
import type { Cause, Explanations, Failure } from '../failure.ts';
import { addressRules } from './addresses.ts';
import { controlRules } from './control.ts';
import { floatRules } from './float.ts';
import { gateRules } from './gates.ts';
import { instructionRules } from './instructions.ts';
import { pagingRules } from './paging.ts';
import { selectorRules } from './selectors.ts';

const RULES: Explanations = {
  ...pagingRules,
  ...addressRules,
  ...selectorRules,
  ...gateRules,
  ...controlRules,
  ...instructionRules,
  ...floatRules,
};

function apply<Name extends Rule>(
  rule: Name,
  evidence: EvidenceOf<Name>,
  failure: Failure,
): Cause | Promise<Cause> {
  return RULES[rule](failure, evidence);
}

export async function explainRule(failure: Failure): Promise<Cause> {
  const { evidence } = failure.fault;
  return apply(evidence.rule, evidence, failure);
}
