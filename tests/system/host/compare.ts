/** Holds each engine to the host in every defined bit, and the engines to each other in the rest. */
import type { Case } from './cases.ts';
import type { Guest } from './guest.ts';
import { describeCase, describeDifferences } from './report.ts';
import { State } from './state.ts';
import { normalise } from './undefined-bits.ts';

function difference(testCase: Case, onHost: State, onGuest: State | string): string | undefined {
  if (typeof onGuest === 'string') return onGuest;
  normalise(onGuest, testCase.program.codeSize);
  if (onHost.bytes.equals(onGuest.bytes)) return undefined;
  const [expected, actual] = [onHost, onGuest].map((state) => new State(Buffer.from(state.bytes)));
  testCase.overlook(expected, actual);
  return expected.bytes.equals(actual.bytes)
    ? undefined
    : describeDifferences(testCase.start, expected, actual);
}

/** Runs a case on the engines, and describes what went wrong, if anything did. */
export function findMismatch(testCase: Case, onHost: State, guests: readonly Guest[]): string | undefined {
  normalise(onHost, testCase.program.codeSize);
  const results = guests.map((guest) => guest.run(testCase.start));
  const problems = results.map((result) => difference(testCase, onHost, result));
  const problem = problems.find((each) => each !== undefined);
  if (problem !== undefined) {
    const engines = guests.filter((_, index) => problems[index]).map((guest) => guest.engine);
    return `${describeCase(testCase)}\n    on ${engines.join(' and ')}: ${problem}`;
  }
  const [first, ...others] = results.filter((result) => result instanceof State);
  const agree = others.every((other) => other.bytes.equals(first.bytes));
  return agree ? undefined : `${describeCase(testCase)}\n    the engines differ in an undefined bit`;
}
