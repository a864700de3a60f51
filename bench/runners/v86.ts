/** v86 in a Node process of its own: the job is the argument, and COM1 goes to stdout. */

import { readFileSync, writeSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { V86 } from 'v86';
import { MIB } from '../../emulator-worker/bus/ram.ts';
import type { Job } from './job.ts';

const job: Job = JSON.parse(process.argv[2]);
const emulator = new V86({
  wasm_path: fileURLToPath(new URL('v86.wasm', import.meta.resolve('v86'))),
  multiboot: { buffer: new Uint8Array(readFileSync(job.image)).buffer },
  memory_size: job.memoryMiB * MIB,
  autostart: true,
});
emulator.add_listener('serial0-output-byte', (byte) => writeSync(process.stdout.fd, Uint8Array.of(byte)));
