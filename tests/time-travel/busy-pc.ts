/** The guest of busy-pc.c in a session, with disks of the kinds that make going back hard. */
import { createHash } from 'node:crypto';
import { ChunkedStore } from '../../emulator-worker/devices/disk/chunked-store.ts';
import { Disk } from '../../emulator-worker/devices/disk/disk.ts';
import { buildGuest, GENERAL_REGISTERS_ONLY } from '../guests/build.ts';
import { startSession } from '../guests/session.ts';

export const DISK_BYTES = 0x10000;

let built: Promise<Uint8Array> | undefined;

export function buildBusyPc() {
  built ??= buildGuest(['busy-pc.c', 'cpu/scaffold/apic.h'], { flags: [...GENERAL_REGISTERS_ONLY, '-O1'] });
  return built;
}

export function diskImage() {
  return Uint8Array.from({ length: DISK_BYTES }, (_, index) => (index * 7) >> 3);
}

/** Its cache holds little, so that nearly every read stalls the machine, and differently in each replay. */
export function slowDisk(image: Uint8Array = diskImage(), chunkBytes = 4096) {
  const source = { size: image.length, read: async (offset, length) => image.slice(offset, offset + length) };
  return new Disk(new ChunkedStore(source, { chunkBytes, cacheBytes: 4 * chunkBytes }));
}

export function writtenBackDisk(file: Uint8Array) {
  const store = new ChunkedStore({
    size: file.length,
    read: (offset, length) => file.slice(offset, offset + length),
    writer: { write: (offset, data) => file.set(data, offset), flush: () => {} },
  });
  return new Disk(store, { writeBack: true });
}

/** The IDE disk is written back to `file`. */
export async function startBusyPc(options = {}) {
  const file = diskImage();
  const settings = { memoryMiB: 2, disks: [slowDisk()], ideDisks: [writtenBackDisk(file)], ...options };
  const guest = await startSession(await buildBusyPc(), settings);
  return Object.assign(guest, { file, ide: settings.ideDisks[0] });
}

export function hashOf({ machine }) {
  return machine.stateHash(() => createHash('sha256'));
}

export function terminalOf({ transcript }) {
  return Buffer.concat(transcript.text().map(({ bytes }) => bytes)).toString('latin1');
}
