/** A big image, read from the host a chunk at a time and kept in a cache of limited size. */
import { MIB } from '../../bus/ram.ts';
import type { BackingStore, ImageWriter } from './backing-store.ts';
import { piecesOf } from './pieces.ts';

/** A file or a Blob. */
export interface ImageSource {
  readonly size: number;
  /** A new array of exactly `length` bytes, at once or later. The range lies inside the image. */
  read(offset: number, length: number): Uint8Array | Promise<Uint8Array>;
  /** Given for an image that may be written back. */
  readonly writer?: ImageWriter | undefined;
}

export interface CacheOptions {
  readonly chunkBytes?: number;
  /** The cache outgrows this only to hold the one range that is being prepared. */
  readonly cacheBytes?: number;
}

const DEFAULT_CHUNK_BYTES = MIB / 4;
const DEFAULT_CACHE_BYTES = 64 * MIB;

export function blobSource(blob: Blob): ImageSource {
  return {
    size: blob.size,
    read: async (offset, length) => new Uint8Array(await blob.slice(offset, offset + length).arrayBuffer()),
  };
}

export class ChunkedStore implements BackingStore {
  readonly size: number;
  readonly writer: ImageWriter | undefined;

  private readonly source: ImageSource;
  private readonly chunkBytes: number;
  private readonly maxChunks: number;
  /** The least recently used first. */
  private readonly cache = new Map<number, Uint8Array>();
  private readonly loading = new Map<number, Promise<void>>();

  constructor(source: ImageSource, options: CacheOptions = {}) {
    const { writer } = source;
    this.source = source;
    this.size = source.size;
    this.chunkBytes = options.chunkBytes ?? DEFAULT_CHUNK_BYTES;
    this.maxChunks = Math.floor((options.cacheBytes ?? DEFAULT_CACHE_BYTES) / this.chunkBytes);
    this.writer = writer && {
      write: (offset: number, data: Uint8Array): void => {
        writer.write(offset, data);
        this.updateCache(offset, data);
      },
      flush: (): void => writer.flush(),
    };
  }

  prepare(offset: number, length: number): Promise<void> | undefined {
    const waits: Promise<void>[] = [];
    let needed = 0;
    for (const { index } of piecesOf(offset, length, this.chunkBytes)) {
      const wait = this.touch(index) ? undefined : this.load(index);
      if (wait) waits.push(wait);
      needed++;
    }
    const room = Math.max(this.maxChunks, needed) - waits.length;
    for (const oldest of this.cache.keys()) {
      if (this.cache.size <= room) break;
      this.cache.delete(oldest);
    }
    return waits.length === 0 ? undefined : Promise.all(waits).then(() => {});
  }

  read(offset: number, target: Uint8Array): void {
    for (const { index, start, position, length } of piecesOf(offset, target.length, this.chunkBytes)) {
      const chunk = this.cache.get(index);
      if (!chunk) throw new Error(`The image was read at byte ${offset + position} before it was prepared.`);
      target.set(chunk.subarray(start, start + length), position);
    }
  }

  dropCache(): void {
    this.cache.clear();
  }

  /** Makes a chunk the most recently used. False if it is not in the cache. */
  private touch(index: number): boolean {
    const chunk = this.cache.get(index);
    if (!chunk) return false;
    this.cache.delete(index);
    this.cache.set(index, chunk);
    return true;
  }

  /** A failure always comes as a rejection, so that it never unwinds through a device. */
  private load(index: number): Promise<void> | undefined {
    const underWay = this.loading.get(index);
    if (underWay) return underWay;
    const offset = index * this.chunkBytes;
    const length = Math.min(this.chunkBytes, this.size - offset);
    const keep = (chunk: Uint8Array): void => {
      if (chunk.length !== length) throw new Error('The disk image changed its size while it was in use.');
      this.cache.set(index, chunk);
    };
    try {
      const answer = this.source.read(offset, length);
      if (!(answer instanceof Promise)) {
        keep(answer);
        return undefined;
      }
      // A write that overtakes the read takes it off the list, and its stale answer is then ignored.
      const isCurrent = (): boolean => this.loading.get(index) === wait && this.loading.delete(index);
      const wait: Promise<void> = answer.then(
        (chunk) => (isCurrent() ? keep(chunk) : undefined),
        (error: unknown) => (isCurrent() ? Promise.reject(error) : undefined),
      );
      this.loading.set(index, wait);
      return wait;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  private updateCache(offset: number, data: Uint8Array): void {
    const inside = Math.min(data.length, this.size - offset);
    for (const { index, start, position, length } of piecesOf(offset, inside, this.chunkBytes)) {
      this.cache.get(index)?.set(data.subarray(position, position + length), start);
      this.loading.delete(index);
    }
  }
}
