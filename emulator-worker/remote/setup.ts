/** The files and settings that the user chose in the page. */
import { MIB } from '../bus/ram.ts';
import { blobSource, ChunkedStore } from '../devices/disk/chunked-store.ts';
import { Disk } from '../devices/disk/disk.ts';

/** A file as it was opened once. While its id stays in the setup, so does what the guest wrote to it. */
export interface Medium {
  readonly id: number;
  readonly file: File;
  /** Of a stripped kernel: the absolute URL of its whole ELF file, which is fetched when a name is first needed. */
  readonly symbolsUrl?: string;
}

export interface Setup {
  /** A kernel, or a disk or CD to boot from. */
  readonly image: Medium;
  /** An ELF file whose symbols stand in for the image's own. */
  readonly symbols?: Medium;
  readonly disks: readonly Medium[];
  readonly ideDisks: readonly Medium[];
  readonly initrd: readonly Medium[];
  readonly commandLine: string;
  readonly memoryMiB: number;
  readonly cpus: number;
  readonly virtio: 'mmio' | 'pci';
}

/** A browser refuses to read a file that has changed since it was chosen, so small ones are read at once. */
const READ_WHOLE_BYTES = 32 * MIB;

const readOnDemand = new WeakMap<Disk, File>();

export async function openDisk({ file }: Medium): Promise<Disk> {
  const { name, size } = file;
  if (size <= READ_WHOLE_BYTES) return new Disk(new Uint8Array(await file.arrayBuffer()), { name });
  const disk = new Disk(new ChunkedStore(blobSource(file)), { name });
  readOnDemand.set(disk, file);
  return disk;
}

/** The image with the guest's changes. Of a big file only the changed parts are copied, so any size will do. */
export async function diskToBlob(disk: Disk): Promise<Blob> {
  const file = readOnDemand.get(disk);
  const parts: Blob[] = [];
  for await (const part of disk.contents(file && ((start, end): Blob => file.slice(start, end)))) {
    parts.push(new Blob([part]));
  }
  return new Blob(parts);
}
