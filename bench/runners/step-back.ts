/** Pauses a job again and again, and steps back. The milliseconds of each step go to stdout, a list to a pause. */

import { readFile } from 'node:fs/promises';
import { Session } from '../../emulator-worker/session/session.ts';
import { prepare } from './measure.ts';
import { hostFor } from './node-host.ts';

/** Far enough apart that the checkpoints which one pause leaves are of no use to the next. */
const BETWEEN_PAUSES_MS = { least: 300, spread: 200 };
const STEPS = 5;

const job = JSON.parse(process.argv[2]);
const host = hostFor(job);
const session = new Session(await prepare(job, readFile), { paced: false, output: () => {}, host });
const pauses: number[][] = [];
while (!session.ending) {
  await session.run({ timeoutMs: BETWEEN_PAUSES_MS.least + Math.random() * BETWEEN_PAUSES_MS.spread });
  const steps: number[] = [];
  while (steps.length < STEPS) {
    const start = host.now();
    await session.goTo(session.machine.instructions - 1);
    steps.push(host.now() - start);
  }
  pauses.push(steps);
  await session.goTo(session.latest);
}
console.log(JSON.stringify(pauses));
