/** Longmode in a Node process of its own: the job is the argument, and the measurement goes to stdout. */

import { existsSync, readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { limitHeapGrowth } from '../../cli/heap.ts';
import { measure } from './measure.ts';
import { hostFor } from './node-host.ts';

const STATUS = '/proc/self/status';

/** On Linux `maxRSS` starts at the size of the parent process, which here holds a compiler and a bundler. */
function peakMemory(): number {
  const own = existsSync(STATUS) ? /^VmHWM:\s*(\d+) kB/m.exec(readFileSync(STATUS, 'utf8')) : null;
  return (own ? Number(own[1]) : process.resourceUsage().maxRSS) * 1024;
}

const job = JSON.parse(process.argv[2]);

limitHeapGrowth();
console.log(JSON.stringify(await measure(job, readFile, { peakMemory, host: hostFor(job) })));
