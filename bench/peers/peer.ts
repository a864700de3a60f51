/** Something that can run workloads: an emulator, or the host itself. */

import { spawn } from 'node:child_process';
import type { Target } from '../images.ts';
import type { Job } from '../runners/job.ts';
import { type Measurement, Stopwatch } from '../stopwatch.ts';
import type { Workload } from '../workloads.ts';

export interface Peer {
  readonly target: Target;
  /** Its name and version, for the heading. */
  readonly description: string;
  /** A slow peer runs only this share of the rounds. */
  readonly share?: number;
  runs(workload: Workload): boolean;
  measure(job: Job, workload: Workload): Promise<Measurement>;
  close?(): Promise<void>;
}

/** A peer that is not installed. The message says what is missing. */
export class Absent extends Error {}

/** Times a process whose stdout is the guest's. It is ended once the guest has printed its checksum. */
export function timeProcess(command: string, args: string[], timeoutMs: number): Promise<Measurement> {
  return new Promise((resolve, reject) => {
    const stopwatch = new Stopwatch(performance.now());
    const child = spawn(command, args, {
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: timeoutMs,
      killSignal: 'SIGKILL',
    });
    let complaints = '';
    child.stdout.on('data', (bytes: Uint8Array) => {
      stopwatch.hear(bytes);
      if (stopwatch.stopped) child.kill('SIGKILL');
    });
    child.stderr.on('data', (bytes: Buffer) => {
      complaints += bytes.toString();
    });
    child.on('error', reject);
    child.on('close', (status, signal) => {
      if (stopwatch.stopped || status === 0) resolve(stopwatch.read());
      else
        reject(
          new Error(
            child.killed ? 'It ran out of time.' : `It ended with ${signal ?? status}. ${complaints}`,
          ),
        );
    });
  });
}
