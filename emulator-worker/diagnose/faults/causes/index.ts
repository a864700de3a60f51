/** The rule that failed is often only the symptom. These look for what led to it, the most telling first. */

import { tss64Layout } from '../../../arch/tss.ts';
import { type Words, words } from '../../finding.ts';
import { gate, sentences, vectorName } from '../../phrases.ts';
import { badAddress, type Failure, type Inquiry } from '../failure.ts';
import { gateAddress, gateBytes } from '../frame.ts';
import { noIdt } from '../rules/gates.ts';
import { explainRule } from '../rules/index.ts';
import { addressSpaceSwitch, noRoot, unmapped } from './address-spaces.ts';
import { codeSize } from './code-size.ts';
import { descriptorTable } from './descriptor-tables.ts';
import { gsBase } from './gs-base.ts';
import { interruptReturn } from './interrupt-return.ts';
import { pageTables, virtualCr3 } from './page-tables.ts';
import { badOperand, badPointer, deviceRegisters } from './pointers.ts';
import { fellIntoFunction, wrongSlotPopped } from './returns.ts';
import { gateSelector, heldSelector } from './selector-origin.ts';
import { misalignedStack, stackAccess, stackWithoutMemory } from './stacks.ts';
import { raisedByPadding, strayCode } from './stray-code.ts';
import { taskStateStack } from './task-state.ts';

/** These are about what an instruction did, and have nothing to say on the way to a handler. */
function ofInstruction(inquiry: Inquiry): Inquiry {
  return (failure) => (failure.delivering.length > 0 ? undefined : inquiry(failure));
}

const INQUIRIES: readonly Inquiry[] = [
  noRoot,
  codeSize,
  ofInstruction(fellIntoFunction),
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
  unmapped,
  badPointer,
  wrongSlotPopped,
  badOperand,
];

export interface Explanation {
  readonly id: string;
  readonly paragraphs: readonly Words[];
}

/** What the processor was doing with memory on the way to a handler. */
function errand(failure: Failure): Words | undefined {
  const { cpu, delivering } = failure;
  const address = badAddress(failure);
  if (delivering.length === 0 || address === undefined) return undefined;
  const [vector] = delivering;
  const within = (start: bigint, bytes: number): boolean =>
    address >= start && address < start + BigInt(bytes);
  if (within(gateAddress(cpu, vector), gateBytes(cpu)))
    return words`The processor could not read ${gate(vector)}.`;
  if (within(cpu.gdtr.base, cpu.gdtr.limit + 1)) return ['The processor could not use the GDT.'];
  if (within(cpu.tr.base, tss64Layout.bytes)) return ['The processor could not read the TSS.'];
  return words`The processor could not push the frame for ${vectorName(vector)}.`;
}

export async function explainFailure(failure: Failure): Promise<Explanation> {
  // With no IDT, what the processor found in its place is of no interest.
  const absent = failure.delivering.length > 0 ? await noIdt(failure) : undefined;
  if (absent && !raisedByPadding(failure))
    return { id: absent.id, paragraphs: [sentences(absent.why, absent.fix)] };
  const rule = await explainRule(failure);
  const why = sentences(errand(failure), rule.why);
  let remark: Words | undefined;
  for (const inquiry of INQUIRIES) {
    const insight = await inquiry(failure);
    if (insight?.id !== undefined)
      return { id: insight.id, paragraphs: [why, sentences(insight.why, insight.fix)] };
    remark ??= insight?.why;
  }
  return { id: rule.id, paragraphs: [sentences(why, rule.who, remark, rule.fix)] };
}
