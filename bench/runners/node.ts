/** Longmode in a Node process of its own: the job is the argument, and the measurement goes to stdout. */

import { readFile } from 'node:fs/promises';
import { measure } from './measure.ts';
import { hostFor } from './node-host.ts';

const peakMemory = (): number => process.resourceUsage().maxRSS * 1024;
const job = JSON.parse(process.argv[2]);

console.log(JSON.stringify(await measure(job, readFile, { peakMemory, host: hostFor(job) })));
