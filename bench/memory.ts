/** `npm run bench:memory`: the peak size of the process, for a run and for one ten times as long. */

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MIB } from '../emulator-worker/bus/ram.ts';
import { bundleRunner, longmode } from './peers/longmode.ts';
import { markdown } from './results.ts';
import { trial } from './trial.ts';
import { NEW_CODE, WORKLOADS, type Workload } from './workloads.ts';

const CHOSEN = ['stream', 'page-faults', 'linux'];

const scratch = await mkdtemp(join(tmpdir(), 'longmode-bench-'));
try {
  const peer = longmode(await bundleRunner('node', scratch), 'auto');
  const row = async (workload: Workload): Promise<string[]> => {
    console.error(`running ${workload.name}`);
    const peaks: number[] = [];
    let touched = 0;
    for (const scale of workload.kind === 'linux' ? [1] : [1, 10]) {
      const { memory } = await trial(workload, peer, {
        compiler: 'bundled',
        scale,
        repeat: 1,
        timeout: 600,
        scratch,
      });
      if (!memory) throw new Error('The runner did not measure its memory.');
      peaks.push(memory.peak / MIB);
      touched = Math.max(touched, memory.guest / MIB);
    }
    const figures = [touched, peaks[0], peaks.at(1), Math.max(...peaks) - touched];
    return [workload.name, ...figures.map((figure) => figure?.toFixed(0) ?? '-')];
  };
  const rows = [['MiB', 'guest RAM touched', 'peak', 'peak, 10 times as long', 'beyond guest RAM']];
  for (const workload of [NEW_CODE, ...WORKLOADS.filter(({ name }) => CHOSEN.includes(name))])
    rows.push(await row(workload));
  console.log(markdown(rows));
} finally {
  await rm(scratch, { recursive: true, force: true });
}
