/** The clock by which a job runs under Node. */

import { type Host, realHost } from '../../emulator-worker/session/host.ts';
import type { Job } from './job.ts';

function cpuMilliseconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

export function hostFor({ cpuTime }: Job): Host {
  return cpuTime ? { ...realHost, now: cpuMilliseconds } : realHost;
}
