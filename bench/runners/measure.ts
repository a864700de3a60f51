/** Runs a job on Longmode, through the session that the page and the command use. */

import { PAGE_BYTES } from '../../emulator-worker/bus/ram.ts';
import { Disk } from '../../emulator-worker/devices/disk/disk.ts';
import type { Machine } from '../../emulator-worker/machine/machine.ts';
import { type Host, realHost } from '../../emulator-worker/session/host.ts';
import { describeOutcome, isEnding } from '../../emulator-worker/session/outcome.ts';
import { type Runnable, Runner, type RunnerOptions } from '../../emulator-worker/session/runner.ts';
import { type PowerOn, Session } from '../../emulator-worker/session/session.ts';
import { prepareMachine } from '../../emulator-worker/session/settings.ts';
import { type Measurement, Stopwatch } from '../stopwatch.ts';
import type { Job } from './job.ts';

export async function prepare(job: Job, read: (file: string) => Promise<Uint8Array>): Promise<PowerOn> {
  return prepareMachine({
    image: await read(job.image),
    initrd: job.initrd ? [await read(job.initrd)] : [],
    disks: job.disk ? [new Disk(await read(job.disk))] : [],
    commandLine: job.commandLine,
    memoryMiB: job.memoryMiB,
    engine: job.engine,
  });
}

/** The session's run loop, with nothing between it and the machine. */
function withoutHistory(machine: Machine, options: RunnerOptions): Runner<Runnable> {
  const bare = {
    clock: machine.clock,
    ending: undefined as Runnable['ending'],
    get instructions(): number {
      return machine.instructions;
    },
    run: (request: Parameters<Runnable['run']>[0]): ReturnType<Runnable['run']> => {
      const stop = machine.run(request);
      if (isEnding(stop)) bare.ending = stop;
      return stop;
    },
  };
  return new Runner<Runnable>(() => bare, options);
}

/** The process or worker is new, so a whole run counts from the origin of its clock. */
export async function measure(
  job: Job,
  read: (file: string) => Promise<Uint8Array>,
  { peakMemory, host = realHost }: { peakMemory?: () => number; host?: Host } = {},
): Promise<Measurement> {
  // An instruction takes one nanosecond, and the clock is exact even in the middle of a slice.
  const stopwatch = new Stopwatch(0, () => machine.clock.computed(), host.now);
  // The stopwatch hears each byte at once, not in the session's batches.
  const machine: Machine = (await prepare(job, read))((_channel, bytes) => stopwatch.hear(bytes));
  const options = { paced: false, output: () => {}, host };
  const session =
    job.history === 'none'
      ? withoutHistory(machine, options)
      : new Session(() => machine, { ...options, history: { sparse: job.history !== 'page' } });
  const outcome = await session.run({ timeoutMs: job.timeoutMs });
  if (outcome.reason !== 'debug-exit' && outcome.reason !== 'power-off')
    throw new Error(describeOutcome(outcome));
  const measured = stopwatch.read();
  if (!peakMemory) return measured;
  // History hears of the first write to every page.
  const written = machine.ram.announced.reduce((sum, page) => sum + page, 0);
  return { ...measured, memory: { peak: peakMemory(), guest: written * PAGE_BYTES } };
}
