/** A disk as its drive sees it: an image on the host, with the sectors that the guest wrote laid over it. */
import * as v from 'valibot';
import { MIB } from '../../bus/ram.ts';
import type { Saved, Stateful } from '../../bus/saved-state.ts';
import { MAX_OVERWRITTEN_BYTES } from '../../limits.ts';
import { type BackingStore, type ImageWriter, memoryStore } from './backing-store.ts';
import { piecesOf } from './pieces.ts';
import { GROUP_BYTES, GROUP_SECTORS, type Group, SECTOR_BYTES, WrittenSectors } from './written-sectors.ts';

export { SECTOR_BYTES };

/** How much changed data a copy-on-write disk holds before the guest's writes fail. */
export const MAX_WRITTEN_BYTES = 2048 * MIB;
/** A discard is only a hint, so it is ignored once this share of that room is in use. */
const DISCARD_SHARE = 1 / 4;
const PIECE_BYTES = 4 * MIB;

export interface DiskOptions {
  /** The file's name, for messages and downloads. The guest never sees it. */
  readonly name?: string;
  /** The guest is told that it cannot write. */
  readonly readOnly?: boolean;
  /** Writes also go to the image itself, at once. The store must have a writer. */
  readonly writeBack?: boolean;
  readonly maxWrittenBytes?: number;
}

/** Whoever keeps the disk's past. */
export interface DiskJournal {
  /** While it is set, writes repeat earlier ones. A written-back image has had them, and is left alone. */
  readonly replaying: boolean;
  beforeChange(group: number): void;
  /** The disk can no longer be taken back to any moment before this one. */
  pastIsLost(): void;
}

export class Disk implements Stateful {
  readonly name: string;
  readonly readOnly: boolean;
  /** Bytes in the image. */
  readonly size: number;
  /** A short last sector counts, and is filled up with zeros. */
  readonly sectors: number;
  /** Counts changes, so that a view can tell when to look again. The guest never sees it. */
  revision = 0;
  /** Why a write or flush last failed on the host, as a sentence. The guest saw an I/O error. */
  failure: string | undefined;
  /** What a drive last asked to have prepared. The firmware counts on finding it so a few instructions later. */
  lastPrepared: readonly [offset: number, length: number] = [0, 0];

  private readonly store: BackingStore;
  private readonly writer: ImageWriter | undefined;
  private readonly maxWrittenBytes: number;
  private written = new WrittenSectors();
  private journal: DiskJournal | undefined;
  /** What a written-back image held when the journal began. It lies between the image and `written`. */
  private overwritten = new WrittenSectors();

  constructor(image: Uint8Array | BackingStore, options: DiskOptions = {}) {
    this.store = image instanceof Uint8Array ? memoryStore(image) : image;
    this.name = options.name ?? 'disk.img';
    this.readOnly = options.readOnly ?? false;
    this.size = this.store.size;
    this.sectors = Math.ceil(this.size / SECTOR_BYTES);
    this.maxWrittenBytes = options.maxWrittenBytes ?? MAX_WRITTEN_BYTES;
    this.writer = options.writeBack ? this.store.writer : undefined;
    if (options.writeBack && !this.writer) throw new Error(`${this.name} cannot be written back.`);
  }

  /** Whether any sector has been written. */
  get changed(): boolean {
    return this.written.bytesHeld > 0;
  }

  /** Whether all of a run of sectors is on the disk. */
  contains(sector: number, count: number): boolean {
    return sector + count <= this.sectors;
  }

  /**
   * Undefined if these bytes can be read now. Otherwise "not yet": a device passes the promise to
   * `Clock.stall`, changes nothing, and asks again when its timer rings again.
   */
  prepare(offset: number, length: number): Promise<void> | undefined {
    this.lastPrepared = [offset, length];
    return this.prepareImage(offset, length);
  }

  /** Fills `target` from a range that has just been prepared. Past the end of the disk there are zeros. */
  read(offset: number, target: Uint8Array): void {
    this.readImage(offset, target);
    this.written.overlay(offset, target);
  }

  /** Prepares and reads, for callers outside the machine, who can wait. */
  async fetch(offset: number, length: number): Promise<Uint8Array<ArrayBuffer>> {
    return this.whenPrepared(offset, length, (bytes) => this.read(offset, bytes));
  }

  /** All of a file that no drive is using, such as a kernel. The store keeps no second copy. */
  async fetchWhole(): Promise<Uint8Array<ArrayBuffer>> {
    const bytes = await this.fetch(0, this.size);
    this.store.dropCache?.();
    return bytes;
  }

  /** As `fetch`, without the layer that `save` gives. */
  async fetchImage(offset: number, length: number): Promise<Uint8Array<ArrayBuffer>> {
    return this.whenPrepared(offset, length, (bytes) => this.readImage(offset, bytes));
  }

  /** Writes whole sectors, and never has to wait. False if they do not fit or the disk refuses them. */
  write(sector: number, data: Uint8Array): boolean {
    if (data.length % SECTOR_BYTES !== 0) throw new RangeError('A disk takes only whole sectors.');
    return this.change(sector, data.length / SECTOR_BYTES, data);
  }

  writeZeroes(sector: number, count: number): boolean {
    return this.change(sector, count, undefined);
  }

  /** The guest no longer needs these sectors. Zeroing frees their memory, but would fill a sparse file. */
  discard(sector: number, count: number): void {
    if (this.writer || this.written.bytesHeld > this.maxWrittenBytes * DISCARD_SHARE) return;
    this.writeZeroes(sector, count);
  }

  /** Makes written-back sectors durable. False if the host could not. */
  flush(): boolean {
    return this.onHost((writer) => writer.flush());
  }

  /**
   * The image with the guest's changes, in order. It keeps its size unless a short last sector was written.
   * With `unchanged`, a piece that the guest has left alone is not read: what that function gives stands for it.
   */
  async *contents<Part = never>(
    unchanged?: (start: number, end: number) => Part,
  ): AsyncGenerator<Uint8Array<ArrayBuffer> | Part> {
    for (const { position, length } of piecesOf(0, this.currentSize, PIECE_BYTES)) {
      if (unchanged && !this.written.touches(position, length)) yield unchanged(position, position + length);
      else yield await this.fetch(position, length);
    }
  }

  save(): Saved {
    return { sectors: this.sectors, written: this.written.save() };
  }

  /** What has gone to a written-back image stays there. */
  restore(saved: unknown): void {
    const sectors = v.literal(this.sectors, `${this.name} is not the size of the disk that was saved.`);
    const { written } = v.parse(v.strictObject({ sectors, written: v.unknown() }), saved);
    this.written = WrittenSectors.from(written, this.sectors);
    this.revision++;
  }

  /** The disk's past begins now. */
  startJournal(journal: DiskJournal): void {
    this.journal = journal;
    this.overwritten = new WrittenSectors();
  }

  groupAt(index: number): Readonly<Group> | undefined {
    return this.written.groupAt(index);
  }

  /** Takes a group to another moment. A written-back image is left as the latest moment had it. */
  putGroup(index: number, group: Group | undefined): void {
    this.written.put(index, group);
    this.revision++;
  }

  /** Takes back from a written-back image the writes of a future that has been discarded. */
  rewriteImage(groups: Iterable<number>): void {
    this.onHost((writer) => {
      for (const index of groups) {
        const offset = index * GROUP_BYTES;
        const bytes = new Uint8Array(Math.min(GROUP_BYTES, this.currentSize - offset));
        // Every group that was written back has been kept whole.
        this.overwritten.overlay(offset, bytes);
        this.written.overlay(offset, bytes);
        writer.write(offset, bytes);
      }
    });
  }

  private get currentSize(): number {
    const grown = this.sectors > 0 && this.written.has(this.sectors - 1);
    return grown ? this.sectors * SECTOR_BYTES : this.size;
  }

  private prepareImage(offset: number, length: number): Promise<void> | undefined {
    return this.store.prepare(offset, this.bytesInImage(offset, length));
  }

  private readImage(offset: number, target: Uint8Array): void {
    const inImage = this.bytesInImage(offset, target.length);
    this.store.read(offset, target.subarray(0, inImage));
    target.fill(0, inImage);
    this.overwritten.overlay(offset, target);
  }

  private async whenPrepared(
    offset: number,
    length: number,
    read: (target: Uint8Array) => void,
  ): Promise<Uint8Array<ArrayBuffer>> {
    for (let wait = this.prepareImage(offset, length); wait; wait = this.prepareImage(offset, length))
      await wait;
    const bytes = new Uint8Array(length);
    read(bytes);
    return bytes;
  }

  /** False if there is no room for the group, or it cannot be read without waiting. */
  private keepOverwritten(index: number): boolean {
    if (this.overwritten.has(index * GROUP_SECTORS)) return true;
    if (this.overwritten.bytesHeld >= MAX_OVERWRITTEN_BYTES) return false;
    if (this.prepareImage(index * GROUP_BYTES, GROUP_BYTES)?.catch(() => {})) return false;
    const bytes = new Uint8Array(GROUP_BYTES);
    this.readImage(index * GROUP_BYTES, bytes);
    this.overwritten.write(index * GROUP_SECTORS, GROUP_SECTORS, bytes.some(Boolean) ? bytes : undefined);
    return true;
  }

  private losePast(): void {
    this.overwritten = new WrittenSectors();
    this.journal?.pastIsLost();
  }

  private bytesInImage(offset: number, length: number): number {
    return Math.max(0, Math.min(length, this.size - offset));
  }

  private change(sector: number, count: number, data: Uint8Array | undefined): boolean {
    if (this.readOnly || !this.contains(sector, count)) return false;
    if (this.written.bytesHeld >= this.maxWrittenBytes) {
      if (!this.writer) {
        this.failure = `${this.name} has no room for more changes: ${this.maxWrittenBytes / MIB} MiB are held in memory.`;
        return false;
      }
      // The image has them all.
      this.written = new WrittenSectors();
      this.losePast();
    }
    if (this.journal) {
      for (const { index } of piecesOf(sector, count, GROUP_SECTORS)) {
        this.journal.beforeChange(index);
        if (this.writer && !this.keepOverwritten(index)) this.losePast();
      }
    }
    const writeImage = (writer: ImageWriter): void =>
      writer.write(sector * SECTOR_BYTES, data ?? new Uint8Array(count * SECTOR_BYTES));
    if (!this.onHost(writeImage)) return false;
    this.written.write(sector, count, data);
    this.revision++;
    return true;
  }

  private onHost(action: (writer: ImageWriter) => void): boolean {
    try {
      if (this.writer && !this.journal?.replaying) action(this.writer);
      return true;
    } catch (error) {
      this.failure = `${this.name} could not be written: ${error instanceof Error ? error.message : error}`;
      // A replay would not meet the same refusal.
      this.losePast();
      return false;
    }
  }
}
