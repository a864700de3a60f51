import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Report } from '../../cli/report.ts';
import { type Finished, longmodeRun } from './command.ts';

/** `longmode run`, with the findings of its report. */
export async function runWithFindings(args: string[]): Promise<Finished & Pick<Report, 'findings'>> {
  const folder = mkdtempSync(join(tmpdir(), 'longmode-report-'));
  try {
    const report = join(folder, 'report.json');
    const finished = await longmodeRun([...args, '--report', report]);
    return { ...finished, findings: JSON.parse(readFileSync(report, 'utf8')).findings };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
