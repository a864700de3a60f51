/** Runs one workload on one peer, and checks its answer. */

import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { MIB } from '../emulator-worker/bus/ram.ts';
import {
  buildLinux,
  LINUX_MEMORY_MIB,
  SELFTEST_COMMAND_LINE,
  SELFTEST_EXPECTED,
  selftestLines,
} from '../tests/system/linux/guest.ts';
import { buildProgram, type Compiler } from './images.ts';
import { Absent, type Peer } from './peers/peer.ts';
import type { Job } from './runners/job.ts';
import { checksumIn, type Measurement } from './stopwatch.ts';
import { MEMORY_MIB, type Program, type Workload } from './workloads.ts';

export interface TrialOptions {
  readonly compiler: Compiler;
  readonly scale: number;
  readonly repeat: number;
  readonly timeout: number;
  readonly scratch: string;
}

export interface Score {
  readonly millisecondsPerRound: number;
  readonly mips: number | undefined;
  readonly memory?: Measurement['memory'];
}

interface Plan {
  readonly job: Omit<Job, 'timeoutMs'>;
  readonly rounds: number;
  readonly expected: string;
  answerIn(output: string): string | undefined;
}

export async function planLinux(): Promise<Plan> {
  const { kernel, initrd, disk } = await buildLinux().catch(() => {
    throw new Absent('building it needs apt, cpio and e2fsprogs on Debian');
  });
  const job = {
    image: kernel,
    initrd,
    disk,
    commandLine: SELFTEST_COMMAND_LINE,
    memoryMiB: LINUX_MEMORY_MIB,
  };
  return { job, rounds: 1, expected: SELFTEST_EXPECTED, answerIn: selftestLines };
}

async function planProgram(
  program: Program,
  peer: Peer,
  { compiler, scale, scratch }: TrialOptions,
): Promise<Plan> {
  const rounds = Math.ceil(program.rounds * scale * (peer.share ?? 1));
  const image = await buildProgram({ program, rounds, target: peer.target, compiler }, scratch);
  let disk: string | undefined;
  if (program.diskMiB) {
    disk = join(scratch, 'blank.img');
    await writeFile(disk, new Uint8Array(program.diskMiB * MIB));
  }
  return {
    job: { image, disk, memoryMiB: MEMORY_MIB },
    rounds,
    expected: program.checksum,
    answerIn: checksumIn,
  };
}

/** The best of the repeats: a busy host can only slow a run down. Throws if any answer is wrong. */
export async function trial(workload: Workload, peer: Peer, options: TrialOptions): Promise<Score> {
  const plan = workload.kind === 'linux' ? await planLinux() : await planProgram(workload, peer, options);
  const scores: Score[] = [];
  for (let run = 0; run < options.repeat; run++) {
    const { seconds, instructions, output, memory } = await peer.measure(
      { ...plan.job, timeoutMs: options.timeout * 1000 },
      workload,
    );
    const answer = plan.answerIn(output);
    if (answer !== plan.expected)
      throw new Error(`It answered ${answer || 'nothing'}, not ${plan.expected}.`);
    scores.push({
      millisecondsPerRound: (seconds * 1000) / plan.rounds,
      mips: instructions && instructions / seconds / 1e6,
      memory,
    });
  }
  return scores.reduce((best, score) =>
    score.millisecondsPerRound < best.millisecondsPerRound ? score : best,
  );
}
