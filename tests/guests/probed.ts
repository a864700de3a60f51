/** The guest probed.c, and the addresses of its labels. */
import { Disk } from '../../emulator-worker/devices/disk/disk.ts';
import { readSymbols } from '../../emulator-worker/inspect/symbols/elf-symbols.ts';
import { buildGuest } from './build.ts';

export const BASE = 0x80_0000_0000n;
export const ROUNDS = 3000;

// Each label must stand once.
export const image = await buildGuest('probed.c', { flags: ['-O1', '-fno-inline'] });
const symbols = await readSymbols(image);

export function addressOf(label: string): bigint {
  const [address] = symbols.resolve(label);
  if (address === undefined) throw new Error(`probed.c has no label ${label}.`);
  return address;
}

export function hardware() {
  return { memoryMiB: 8, disks: [new Disk(new Uint8Array(8192).fill(9))] };
}
