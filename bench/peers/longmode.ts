/** Longmode itself, bundled as it is for release, under Node. */

import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'vite';
import type { Job } from '../runners/job.ts';
import { type Peer, timeProcess } from './peer.ts';

/** The runner stops itself at the job's timeout, with a better message than a killed one has. */
const GRACE_MS = 10_000;
const INTERPRETER_SHARE = 1 / 5;

/** Gives the path of one file that holds a runner and all of the emulator. */
export async function bundleRunner(name: 'node' | 'worker' | 'step-back', scratch: string): Promise<string> {
  const entry = fileURLToPath(new URL(`../runners/${name}.ts`, import.meta.url));
  const output = { entryFileNames: `${name}.mjs`, codeSplitting: false };
  await build({
    configFile: false,
    publicDir: false,
    logLevel: 'error',
    ssr: { noExternal: true },
    build: {
      ssr: name !== 'worker',
      outDir: scratch,
      emptyOutDir: false,
      target: 'es2023',
      rolldownOptions: { input: entry, output },
    },
  });
  return join(scratch, output.entryFileNames);
}

/** With a `profiles` folder, each workload leaves a CPU profile there. */
export function longmode(runner: string, engine: Job['engine'], profiles?: string): Peer {
  const interpreted = engine === 'interpreter';
  return {
    target: 'pc64',
    description: `Longmode${interpreted ? "'s interpreter" : ''} in Node ${process.versions.node}`,
    share: interpreted ? INTERPRETER_SHARE : 1,
    runs: ({ kind }) => !interpreted || kind === 'integer',
    async measure(job, { name }) {
      const profiling = [
        '--cpu-prof',
        `--cpu-prof-dir=${profiles}`,
        `--cpu-prof-name=${name}-${engine}.cpuprofile`,
      ];
      const args = [...(profiles ? profiling : []), runner, JSON.stringify({ ...job, engine })];
      return JSON.parse((await timeProcess(process.execPath, args, job.timeoutMs + GRACE_MS)).output);
    },
  };
}
