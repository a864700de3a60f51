/** Opens the files that the command line names. Disks are read on demand, so their size does not matter. */

import {
  closeSync,
  existsSync,
  fstatSync,
  fsyncSync,
  openSync,
  readSync,
  type Stats,
  writeSync,
} from 'node:fs';
import { gunzip, isGzip } from '../emulator-worker/boot/gzip.ts';
import { MIB } from '../emulator-worker/bus/ram.ts';
import type { ImageWriter } from '../emulator-worker/devices/disk/backing-store.ts';
import { ChunkedStore } from '../emulator-worker/devices/disk/chunked-store.ts';
import { Disk, SECTOR_BYTES } from '../emulator-worker/devices/disk/disk.ts';
import { MAX_KERNEL_BYTES } from '../emulator-worker/limits.ts';
import { attempt, BadInput, naming } from './bad-input.ts';

/** A pipe or a gzipped disk cannot be read on demand, so all of it is held in memory. */
const MAX_STREAMED_MIB = 512;

interface OpenFile {
  readonly path: string;
  readonly descriptor: number;
  readonly stats: Stats;
}

/** `if-written` is for the boot image, which may turn out to be a kernel that no one need be able to write. */
type WriteBack = 'no' | 'yes' | 'if-written';

export class Files {
  private readonly opened: OpenFile[] = [];

  /** A whole file that has to fit into the guest's memory. */
  readWhole(path: string, memoryMiB: number): Uint8Array {
    const bytes = readUpTo(this.open(path, 'r'), memoryMiB);
    if (bytes) return bytes;
    throw new BadInput(
      `${path} is larger than the machine's ${memoryMiB} MiB of RAM. Give it more with --memory.`,
    );
  }

  readSymbolFile(path: string): Uint8Array {
    const limitMiB = MAX_KERNEL_BYTES / MIB;
    const bytes = readUpTo(this.open(path, 'r'), limitMiB);
    if (bytes) return bytes;
    throw new BadInput(`${path} is over the ${limitMiB} MiB limit for an ELF file.`);
  }

  /** The file to boot. The loaders find out what it is. */
  openImage(path: string, writeBack: boolean): Disk {
    return this.diskOf(this.open(path, 'r'), writeBack ? 'if-written' : 'no');
  }

  /** A disk may hold any bytes at all, so only its name can say that it is gzipped. */
  openDisk(path: string, writeBack: boolean): Disk {
    const file = this.open(path, writeBack ? 'r+' : 'r');
    const gzipped =
      /\.gz$/i.test(path) && isGzip(readRange(file, 0, Math.min(file.stats.size, SECTOR_BYTES)));
    if (!gzipped) {
      const disk = this.diskOf(file, writeBack ? 'yes' : 'no');
      if (disk.size === 0) throw new BadInput(`${path} is empty.`);
      return disk;
    }
    if (writeBack) throw new BadInput(`${path} is gzipped, so it cannot be written back. Unpack it first.`);
    try {
      return new Disk(gunzip(readAllOf(file)), { name: path });
    } catch (error) {
      throw naming(path, error);
    }
  }

  /** Whether this is one of the files, under any name. */
  includes(stats: Stats, except?: string): boolean {
    return stats.isFile() && this.opened.some((file) => file.path !== except && isSame(file.stats, stats));
  }

  close(): void {
    for (const { descriptor } of this.opened.splice(0)) closeSync(descriptor);
  }

  private open(path: string, mode: 'r' | 'r+'): OpenFile {
    if (path === '') throw new BadInput('A file name is empty.');
    // Node has already replaced the bytes that it could not decode.
    if (path.includes('\ufffd') && !existsSync(path)) {
      throw new BadInput(`Cannot open ${path}: its name is not UTF-8. Rename it, or link to it.`);
    }
    const descriptor = attempt(mode === 'r' ? `open ${path}` : `open ${path} for --write-back`, () =>
      openSync(path, mode),
    );
    const file = { path, descriptor, stats: fstatSync(descriptor) };
    this.opened.push(file);
    if (file.stats.isDirectory()) throw new BadInput(`${path} is a folder, not a file.`);
    return file;
  }

  private diskOf(file: OpenFile, writeBack: WriteBack): Disk {
    const { path } = file;
    if (!file.stats.isFile()) return pipedDisk(file, writeBack);
    if (
      writeBack !== 'no' &&
      this.opened.some((other) => other !== file && isSame(other.stats, file.stats))
    ) {
      throw new BadInput(`${path} is given twice, and with --write-back one use would spoil the other.`);
    }
    const store = new ChunkedStore({
      size: file.stats.size,
      read: (offset, length) => readRange(file, offset, length),
      writer: this.writerFor(file, writeBack),
    });
    return new Disk(store, { name: path, writeBack: writeBack !== 'no' });
  }

  private writerFor(file: OpenFile, writeBack: WriteBack): ImageWriter {
    let writable = writeBack === 'yes' ? file : undefined;
    return {
      write: (offset: number, data: Uint8Array): void => {
        writable ??= this.open(file.path, 'r+');
        for (let done = 0; done < data.length; ) {
          done += writeSync(writable.descriptor, data, done, data.length - done, offset + done);
        }
      },
      flush: (): void => writable && fsyncSync(writable.descriptor),
    };
  }
}

export async function withFiles<T>(use: (files: Files) => Promise<T>): Promise<T> {
  const files = new Files();
  try {
    return await use(files);
  } finally {
    files.close();
  }
}

function isSame(one: Stats, other: Stats): boolean {
  return one.dev === other.dev && one.ino === other.ino;
}

function pipedDisk(file: OpenFile, writeBack: WriteBack): Disk {
  if (writeBack === 'yes')
    throw new BadInput(`${file.path} is not a regular file, which --write-back needs.`);
  return new Disk(readAllOf(file), { name: file.path });
}

function readAllOf(file: OpenFile): Uint8Array {
  const bytes = readUpTo(file, MAX_STREAMED_MIB);
  if (bytes) return bytes;
  throw new BadInput(
    `${file.path} is over the ${MAX_STREAMED_MIB} MiB limit for a pipe or a gzipped disk. Make it a plain file.`,
  );
}

/** Fills `target` unless the file ends first, and gives the count. A null offset reads on, as a pipe must. */
function fill({ path, descriptor }: OpenFile, target: Uint8Array, offset: number | null): number {
  let done = 0;
  while (done < target.length) {
    const position = offset === null ? null : offset + done;
    const count = attempt(`read ${path}`, () =>
      readSync(descriptor, target, done, target.length - done, position),
    );
    if (count === 0) break;
    done += count;
  }
  return done;
}

function readRange(file: OpenFile, offset: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  if (fill(file, bytes, offset) < length) throw new BadInput(`${file.path} shrank while it was in use.`);
  return bytes;
}

/** Undefined if there is more than the limit. */
function readUpTo(file: OpenFile, limitMiB: number): Uint8Array | undefined {
  const limit = limitMiB * MIB;
  const { stats } = file;
  if (stats.isFile()) return stats.size > limit ? undefined : readRange(file, 0, stats.size);
  // The host backs only the pages that are filled.
  const room = new Uint8Array(limit + 1);
  const length = fill(file, room, null);
  return length > limit ? undefined : room.slice(0, length);
}
