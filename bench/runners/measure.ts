/** Runs a job on Longmode, through the session that the page and the command use. */

import { PAGE_BYTES } from '../../emulator-worker/bus/ram.ts';
import { Disk } from '../../emulator-worker/devices/disk/disk.ts';
import { usedPages } from '../../emulator-worker/machine/state-hash.ts';
import { describeOutcome } from '../../emulator-worker/session/outcome.ts';
import { Session } from '../../emulator-worker/session/session.ts';
import { prepareMachine } from '../../emulator-worker/session/settings.ts';
import { type Measurement, Stopwatch } from '../stopwatch.ts';
import type { Job } from './job.ts';

/** The process or worker is new, so a whole run counts from the origin of its clock. */
export async function measure(
  job: Job,
  read: (file: string) => Promise<Uint8Array>,
  peakMemory?: () => number,
): Promise<Measurement> {
  const powerOn = await prepareMachine({
    image: await read(job.image),
    initrd: job.initrd ? [await read(job.initrd)] : [],
    disks: job.disk ? [new Disk(await read(job.disk))] : [],
    commandLine: job.commandLine,
    memoryMiB: job.memoryMiB,
    engine: job.engine,
  });
  // An instruction takes one nanosecond, and the clock is exact even in the middle of a slice.
  const stopwatch = new Stopwatch(0, () => session.machine.clock.computed());
  // The stopwatch hears each byte at once, not in the session's batches.
  const session: Session = new Session(() => powerOn((_channel, bytes) => stopwatch.hear(bytes)), {
    paced: false,
    output: () => {},
  });
  const outcome = await session.run({ timeoutMs: job.timeoutMs });
  if (outcome.reason !== 'debug-exit' && outcome.reason !== 'power-off')
    throw new Error(describeOutcome(outcome));
  const measured = stopwatch.read();
  if (!peakMemory) return measured;
  return {
    ...measured,
    memory: { peak: peakMemory(), guest: usedPages(session.machine.ram).length * PAGE_BYTES },
  };
}
