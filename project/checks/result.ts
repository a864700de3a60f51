/** What running a check gives. It is plain data, so it can leave a worker. */
import type { Finding } from '../../emulator-worker/diagnose/finding.ts';

export interface Failure {
  /** The index of the step that failed. */
  readonly step: number;
  /** What was expected and what was seen. It may quote the guest, so show it as text. */
  readonly message: string;
  /** What was suspected up to then, and why the guest crashed or hung if it did. */
  readonly findings: readonly Finding[];
  /** The end of what the guest printed. */
  readonly output: string;
  /** The moment of the failure, and the state there. */
  readonly at: number;
  readonly stateHash: string;
  /** For `importRecording`: it takes a fresh machine to that moment. */
  readonly recording: string | undefined;
}

export interface CheckResult {
  readonly name: string;
  /** What it is worth if it passes. */
  readonly points: number;
  readonly instructions: number;
  /** Absent if it passed. */
  readonly failure?: Failure;
}
