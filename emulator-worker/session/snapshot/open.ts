/** From a snapshot's file to a machine that goes on where it was saved. The file may be a stranger's. */
import * as v from 'valibot';
import { inMiB } from '../../boot/bad-image.ts';
import { BadImage, type BootPlan, planBoot, planMedium } from '../../boot/index.ts';
import { MIB, PAGE_BYTES, type Ram } from '../../bus/ram.ts';
import { instant } from '../../devices/device.ts';
import { ChunkedStore } from '../../devices/disk/chunked-store.ts';
import { Disk } from '../../devices/disk/disk.ts';
import { piecesOf } from '../../devices/disk/pieces.ts';
import { MAX_MEMORY_MIB, MAX_SNAPSHOT_BYTES } from '../../limits.ts';
import type { Engine } from '../../machine/machine.ts';
import { isBlank } from '../../machine/state-hash.ts';
import { breather, realHost } from '../host.ts';
import { Outlet } from '../output.ts';
import { type Prepared, powerOnFor } from '../settings.ts';
import { fromJson } from '../tagged-json.ts';
import { BLOCK_BYTES, type Container, damaged, readContainer, type Stream } from './container.ts';
import { type Manifest, parseManifest, type SavedDisk } from './manifest.ts';

/** Enough to list every written sector that the other limits allow. */
const MAX_MANIFEST_BYTES = 64 * MIB;
const DISK_CACHE_BYTES = 16 * MIB;

class SnapshotReader {
  private readonly version: number;
  private readonly streams: readonly Stream[];
  private readonly breathe: () => Promise<void>;
  private room = MAX_SNAPSHOT_BYTES;

  constructor({ version, streams }: Container, breathe: () => Promise<void>) {
    this.version = version;
    this.streams = streams;
    this.breathe = breathe;
  }

  /** It is the last stream, and the one before it holds the bytes that it refers to. */
  async manifest(): Promise<Manifest> {
    const last = this.streams.length - 1;
    if (this.stream(last).size > MAX_MANIFEST_BYTES) throw damaged('its manifest is too large');
    const text = new TextDecoder().decode(await this.whole(last));
    const arrays = await this.whole(last - 1);
    let used = 0;
    // In order and without overlap, or a small file could ask for any amount of copying.
    const resolve = (reference: unknown): Uint8Array => {
      const [offset, length] = v.parse(v.strictTuple([v.literal(used), instant]), reference);
      used += length;
      return arrays.subarray(offset, used);
    };
    return parseManifest(fromJson(text, resolve), this.version);
  }

  async whole(number: number): Promise<Uint8Array> {
    const stream = this.stream(number);
    this.room -= stream.size;
    if (this.room < 0) {
      throw new BadImage(`The snapshot unpacks to more than the limit of ${inMiB(MAX_SNAPSHOT_BYTES)}.`);
    }
    const bytes = new Uint8Array(stream.size);
    for (const index of stream.packed.keys()) {
      bytes.set(stream.block(index), index * BLOCK_BYTES);
      await this.breathe();
    }
    return bytes;
  }

  /** It stays compressed, and is unpacked as the guest reads it. */
  disk({ name, readOnly, image }: SavedDisk): Disk {
    return diskOf(this.stream(image), name, readOnly);
  }

  async plan({ boot, memoryMiB }: Manifest): Promise<BootPlan> {
    const memoryBytes = Math.min(memoryMiB, MAX_MEMORY_MIB) * MIB;
    if (boot.kind === 'cdrom') return planBoot(this.disk(boot.disk), { memoryBytes });
    // The guest may have overwritten whatever made the disk bootable.
    if (boot.kind !== 'kernel')
      return planMedium({ kind: boot.kind, disk: this.disk(boot.disk) }, { memoryBytes });
    const initrd = [];
    for (const { bytes, commandLine } of boot.modules)
      initrd.push({ bytes: await this.whole(bytes), commandLine });
    return planBoot(await this.whole(boot.image), { memoryBytes, initrd, commandLine: boot.commandLine });
  }

  /** Pages that are blank in both are left alone, so that they cost the host no memory. */
  async fill(ram: Ram, number: number): Promise<void> {
    const stream = this.stream(number);
    if (stream.size !== ram.bytes.length) throw damaged("its memory is not the machine's size");
    for (const { index, position, length } of piecesOf(0, stream.size, BLOCK_BYTES)) {
      const first = position / PAGE_BYTES;
      const loaded = ram.announced.subarray(first, first + length / PAGE_BYTES);
      if (!stream.packed.has(index) && !loaded.includes(1)) continue;
      const block = stream.block(index);
      const words = new Int32Array(block.buffer);
      for (const page of loaded.keys()) {
        if (!loaded[page] && isBlank(words, page)) continue;
        ram.write(position + page * PAGE_BYTES, block.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES));
      }
      await this.breathe();
    }
  }

  private stream(number: number): Stream {
    if (number in this.streams) return this.streams[number];
    throw damaged('a part is missing');
  }
}

function diskOf(stream: Stream, name: string, readOnly: boolean): Disk {
  const source = { size: stream.size, read: (offset: number) => stream.block(offset / BLOCK_BYTES) };
  const store = new ChunkedStore(source, { chunkBytes: BLOCK_BYTES, cacheBytes: DISK_CACHE_BYTES });
  return new Disk(store, { name, readOnly });
}

async function resume(reader: SnapshotReader, engine: Engine | undefined): Promise<Prepared> {
  const manifest = await reader.manifest();
  const { memoryMiB, cpus, virtio, ending, terminal } = manifest;
  const [disks, ideDisks] = [manifest.disks, manifest.ideDisks].map((list) =>
    list.map((disk) => reader.disk(disk)),
  );
  const boot = await reader.plan(manifest);
  const powerOn = powerOnFor({
    boot,
    hardware: { memoryMiB, cpus, virtio, engine, disks, ideDisks },
    symbols: manifest.symbols === undefined ? boot.kernel?.file : await reader.whole(manifest.symbols),
  });
  const outlet = new Outlet();
  const machine = powerOn(outlet.print);
  await reader.fill(machine.ram, manifest.memory);
  machine.restore(manifest.state);
  powerOn.resumed = { machine, ending, terminal, outlet };
  return powerOn;
}

/** Throws `BadImage` for a file that is damaged, too new or too large. */
export async function openSnapshot(file: Disk, engine: Engine | undefined): Promise<Prepared> {
  const breathe = breather(realHost);
  const reader = new SnapshotReader(await readContainer(file, breathe), breathe);
  try {
    return await resume(reader, engine);
  } catch (error) {
    if (error instanceof BadImage) throw error;
    throw damaged('it does not describe a machine that can exist', error);
  }
}
