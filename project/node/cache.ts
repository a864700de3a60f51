/** Keeps the compiler's outputs on disk, named by a hash of all that went into them. */
import { randomUUID } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { crc32 } from '../../emulator-worker/boot/gzip.ts';
import { MIB } from '../../emulator-worker/bus/ram.ts';
import type { ResultStore } from '../compiler/cache.ts';
import type { JobResult } from '../compiler/toolchain.ts';

const DISK_BYTES = 256 * MIB;
/** A file is the CRC of the rest, the length of the log, the log and the output. */
const HEADER = { crc: 0, logBytes: 4, end: 8 } as const;
const ENTRY_NAME = /^[0-9a-f]{64}\b/;

/** A reader sees the whole file or none, so any number of processes can share a cache without locks. */
export async function writeAtomically(path: string, bytes: Uint8Array): Promise<void> {
  const temporary = `${path}.${randomUUID()}`;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(temporary, bytes);
  await rename(temporary, path);
}

/** Removes what was used longest ago. */
async function trim(folder: string, capacity: number): Promise<void> {
  const paths = (await readdir(folder))
    .filter((name) => ENTRY_NAME.test(name))
    .map((name) => join(folder, name));
  const entries = await Promise.all(paths.map(async (path) => ({ path, stats: await stat(path) })));
  let held = 0;
  for (const { path, stats } of entries.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs)) {
    held += stats.size;
    if (held > capacity) await rm(path, { force: true });
  }
}

/** It is trimmed once, when it is first added to. */
export function diskStore(folder: string, capacity: number = DISK_BYTES): ResultStore {
  let trimmed: Promise<void> | undefined;
  return {
    async get(key: string): Promise<JobResult | undefined> {
      const path = join(folder, key);
      const file = await readFile(path);
      if (file.readInt32LE(HEADER.crc) !== crc32(file.subarray(HEADER.logBytes))) return undefined;
      await utimes(path, new Date(), new Date()).catch(() => undefined);
      const split = HEADER.end + file.readUInt32LE(HEADER.logBytes);
      return { log: file.toString('utf8', HEADER.end, split), output: new Uint8Array(file.subarray(split)) };
    },
    async put(key: string, { log, output = new Uint8Array() }: JobResult): Promise<void> {
      const file = Buffer.concat([Buffer.alloc(HEADER.end), Buffer.from(log), output]);
      file.writeUInt32LE(Buffer.byteLength(log), HEADER.logBytes);
      file.writeInt32LE(crc32(file.subarray(HEADER.logBytes)), HEADER.crc);
      await writeAtomically(join(folder, key), file);
      trimmed ??= trim(folder, capacity);
      await trimmed;
    },
  };
}
