/** The rule that failed is often only the symptom. These look for what led to it, the most telling first. */

import type { Words } from '../../finding.ts';
import { sentences } from '../../phrases.ts';
import type { Failure, Inquiry } from '../failure.ts';
import { explainRule } from '../rules/index.ts';
import { codeSize } from './code-size.ts';
import { descriptorTable } from './descriptor-tables.ts';
import { gsBase } from './gs-base.ts';
import { interruptReturn } from './interrupt-return.ts';
import { addressSpaceSwitch, pageTables, virtualCr3 } from './page-tables.ts';
import { badPointer, deviceRegisters, divisor } from './pointers.ts';
import { gateSelector, heldSelector } from './selector-origin.ts';
import { misalignedStack, stackAccess, stackWithoutMemory, taskStateStack } from './stacks.ts';
import { strayCode } from './stray-code.ts';

/** These are about what an instruction did, and have nothing to say on the way to a handler. */
function ofInstruction(inquiry: Inquiry): Inquiry {
  return (failure) => (failure.delivering.length > 0 ? undefined : inquiry(failure));
}

const INQUIRIES: readonly Inquiry[] = [
  codeSize,
  ofInstruction(stackWithoutMemory),
  descriptorTable,
  heldSelector,
  taskStateStack,
  gateSelector,
  gsBase,
  virtualCr3,
  pageTables,
  deviceRegisters,
  addressSpaceSwitch,
  strayCode,
  stackAccess,
  ofInstruction(interruptReturn),
  misalignedStack,
  badPointer,
  divisor,
];

export interface Explanation {
  readonly id: string;
  readonly paragraphs: readonly Words[];
}

export async function explainFailure(failure: Failure): Promise<Explanation> {
  const rule = await explainRule(failure);
  let remark: Words | undefined;
  for (const inquiry of INQUIRIES) {
    const insight = await inquiry(failure);
    if (insight?.id !== undefined)
      return { id: insight.id, paragraphs: [rule.why, sentences(insight.why, insight.fix)] };
    remark ??= insight?.why;
  }
  return { id: rule.id, paragraphs: [sentences(rule.why, remark, rule.fix)] };
}
