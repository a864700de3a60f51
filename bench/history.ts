/** `npm run bench:history`: what keeping the past costs each workload, and how long a step back takes in Linux. */

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { MIB } from '../emulator-worker/bus/ram.ts';
import { positive } from './options.ts';
import { bundleRunner, longmode } from './peers/longmode.ts';
import { type Peer, timeProcess } from './peers/peer.ts';
import { markdown } from './results.ts';
import { planLinux, type Score, trial } from './trial.ts';
import { WORKLOADS, type Workload } from './workloads.ts';

const STEP_BACK = 'step-back';
const TIMEOUT_S = 600;

const parts = [...WORKLOADS.map(({ name }) => name), STEP_BACK];
const command = new Command('npm run bench:history --')
  .argument('[parts...]', `the default is all: ${parts.join(', ')}`)
  .option('--scale <factor>', 'run more rounds or fewer', positive, 10)
  .option('--repeat <count>', 'keep the best of several runs', positive, 3)
  .option('--cpu-time', 'count CPU time, not the wall clock: for a busy host')
  .parse();
const { scale, repeat, cpuTime } = command.opts<{ scale: number; repeat: number; cpuTime?: boolean }>();
const unknown = command.args.find((name) => !parts.includes(name));
if (unknown !== undefined) command.error(`There is no part "${unknown}". There are: ${parts.join(', ')}.`);
const chosen = command.args.length > 0 ? command.args : parts;
const scratch = await mkdtemp(join(tmpdir(), 'longmode-bench-'));

/** The two take turns, so that a change in the host's load hits them alike. */
async function costRow(workload: Workload, peer: Peer): Promise<string[]> {
  console.error(`running ${workload.name}`);
  const options = { compiler: 'bundled', scale, repeat: 1, timeout: TIMEOUT_S, scratch } as const;
  const best: Score[] = [];
  for (let run = 0; run < repeat; run++) {
    for (const [index, history] of (['none', 'page'] as const).entries()) {
      const measure: Peer['measure'] = (job) => peer.measure({ ...job, history, cpuTime }, workload);
      const score = await trial(workload, { ...peer, measure }, options);
      if (run === 0 || score.millisecondsPerRound < best[index].millisecondsPerRound) best[index] = score;
    }
  }
  const [bare, kept] = best.map(({ millisecondsPerRound }) => millisecondsPerRound);
  const [barePeak, peak] = best.map(({ memory }) => (memory?.peak ?? 0) / MIB);
  const cost = `${(100 * (1 - bare / kept)).toFixed(1)}%`;
  return [workload.name, bare.toPrecision(4), kept.toPrecision(4), cost, (peak - barePeak).toFixed(0)];
}

function spreadRow(name: string, times: number[]): string[] {
  const sorted = times.toSorted((a, b) => a - b);
  const at = (share: number): string => sorted[Math.ceil(share * sorted.length) - 1].toFixed(0);
  return [name, `${times.length}`, at(0.5), at(0.9), at(1)];
}

async function stepBackTable(): Promise<string> {
  console.error(`running ${STEP_BACK}`);
  const args = [
    await bundleRunner(STEP_BACK, scratch),
    JSON.stringify({ ...(await planLinux()).job, cpuTime }),
  ];
  const pauses: number[][] = [];
  for (let run = 0; run < repeat; run++)
    pauses.push(...JSON.parse((await timeProcess(process.execPath, args, TIMEOUT_S * 1000)).output));
  const [firsts, others] = [pauses.map(([first]) => first), pauses.flatMap((steps) => steps.slice(1))];
  return markdown([
    ['ms a step back in Linux', 'steps', 'median', '90%', 'longest'],
    spreadRow('the first after a pause', firsts),
    spreadRow('those that follow', others),
  ]);
}

try {
  const peer = longmode(await bundleRunner('node', scratch), 'auto');
  const rows = [['ms a round', 'without history', 'with', 'speed lost', 'MiB more']];
  for (const workload of WORKLOADS.filter(({ name }) => chosen.includes(name)))
    rows.push(await costRow(workload, peer));
  if (rows.length > 1) console.log(`${markdown(rows)}\n`);
  if (chosen.includes(STEP_BACK)) console.log(await stepBackTable());
} finally {
  await rm(scratch, { recursive: true, force: true });
}
