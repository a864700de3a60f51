/** One failed check, with all that its explanation may look at. The machine stands just before it. */
import type { Cpu } from '../../cpu/cpu.ts';
import type { EvidenceOf, Rule } from '../../cpu/evidence.ts';
import { type Fault, PageFault } from '../../cpu/fault.ts';
import { unsignedOf } from '../../cpu/mmu/linear.ts';
import type { Trap } from '../../cpu/probes/probe.ts';
import type { Words } from '../finding.ts';
import type { Scene } from '../scene.ts';
import type { Step } from './step.ts';

export interface Failure extends Scene {
  readonly cpu: Cpu;
  readonly trap: Trap;
  readonly fault: Fault;
  /** The vectors whose handlers could not be entered for this reason. Empty if an instruction failed by itself. */
  readonly delivering: readonly number[];
  readonly step: Step;
  /** What ran before `step`, oldest first. */
  readonly trail: readonly Step[];
}

/** The same for a trap at which no check need have failed. */
export type Moment = Omit<Failure, 'fault' | 'delivering'>;

export interface Cause {
  /** Becomes the finding's id. */
  readonly id: string;
  /** The rule and the values that broke it. */
  readonly why: Words;
  /** Who made them so, if that is of no interest once a deeper cause is known. */
  readonly who?: Words;
  readonly fix: string | Words;
}

/** What lies behind a broken rule. One with an id replaces the rule's id and advice; one without only adds to it. */
export type Insight = Cause | { readonly id?: undefined; readonly why: Words };

export type Inquiry = (failure: Failure) => Promise<Insight | undefined> | Insight | undefined;

export type Explanations<Name extends Rule = Rule> = {
  readonly [Key in Name]: (failure: Failure, evidence: EvidenceOf<Key>) => Cause | Promise<Cause>;
};

/** What a page fault leaves in CR2. */
export function faultAddress({ fault }: Pick<Failure, 'fault'>): bigint | undefined {
  return fault instanceof PageFault ? unsignedOf(fault.address) : undefined;
}

/** The linear address that could not be reached, whether for paging or for not being canonical. */
export function badAddress(failure: Failure): bigint | undefined {
  const { evidence } = failure.fault;
  return evidence.rule === 'non-canonical' ? evidence.address : faultAddress(failure);
}

export function isFetch({ fault: { evidence } }: Pick<Failure, 'fault'>): boolean {
  return 'access' in evidence && evidence.access === 'fetch';
}

/** Looks at an earlier step as if it were the one that failed. */
export function lookBack<T>(
  failure: Failure,
  step: Step,
  look: (then: Failure) => T | Promise<T>,
): Promise<T> {
  const trail = failure.trail.filter(({ at }) => at < step.at);
  return failure.past.visit(step.at, () => look({ ...failure, step, trail }));
}
