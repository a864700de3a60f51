/** The JSON file of `--report`. Fields may be added; changing or removing one needs a new version. */

import { type Finding, messageOf } from '../emulator-worker/diagnose/finding.ts';
import type { Machine } from '../emulator-worker/machine/machine.ts';

const REPORT_VERSION = 1;

export interface Report {
  readonly version: typeof REPORT_VERSION;
  readonly stop: string;
  readonly instructions: number;
  readonly compiledInstructions: number;
  readonly stateHash: string;
  readonly findings: (Pick<Finding, 'id' | 'kind' | 'at' | 'cpu'> & { readonly message: string })[];
}

export function reportOn(stop: string, machine: Machine, findings: readonly Finding[]): Report {
  // Loading this takes time, which a run without a report need not spend.
  const { createHash } = process.getBuiltinModule('node:crypto');
  return {
    version: REPORT_VERSION,
    stop,
    instructions: machine.instructions,
    compiledInstructions: machine.compiledInstructions,
    stateHash: machine.stateHash(() => createHash('sha256')),
    findings: findings.map((finding) => {
      const { id, kind, at, cpu } = finding;
      return { id, message: messageOf(finding), kind, at, cpu };
    }),
  };
}
