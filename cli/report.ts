/** The JSON file of `--report`. Fields may be added; changing or removing one needs a new version. */

import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Machine } from '../emulator-worker/machine/machine.ts';
import { attempt, BadInput } from './bad-input.ts';
import type { Files } from './files.ts';

const REPORT_VERSION = 1;

export interface Report {
  readonly version: typeof REPORT_VERSION;
  readonly stop: string;
  readonly instructions: number;
  readonly compiledInstructions: number;
  readonly stateHash: string;
  readonly findings: { readonly id: string; readonly message: string }[];
}

/** Refuses a bad path before a long run, not after it. It leaves an earlier report alone. */
export function checkReportPath(path: string, inputs: Files): void {
  if (path === '') throw new BadInput("The report's file name is empty.");
  attempt(`write the report to ${path}`, () => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isDirectory() || path.endsWith('/'))
      throw new BadInput(`${path} is a folder. --report takes a file name.`);
    if (stats && inputs.includes(stats))
      throw new BadInput(`--report would overwrite ${path}, which the guest uses.`);
    accessSync(stats ? path : dirname(path), constants.W_OK);
  });
}

export function writeReport(path: string, stop: string, machine: Machine): void {
  // Loading this takes time, which a run without a report need not spend.
  const { createHash } = process.getBuiltinModule('node:crypto');
  const report: Report = {
    version: REPORT_VERSION,
    stop,
    instructions: machine.instructions,
    compiledInstructions: machine.compiledInstructions,
    stateHash: machine.stateHash(() => createHash('sha256')),
    findings: [],
  };
  attempt(`write the report to ${path}`, () => writeFileSync(path, `${JSON.stringify(report, null, 2)}\n`));
}
