/** The bytes behind guest RAM, ROM and video memory, and the watch that can be set on any page of them. */

export const PAGE_SHIFT = 12;
export const PAGE_BYTES = 1 << PAGE_SHIFT;
export const MIB = 1 << 20;

/** The start of the Wasm memory belongs to the processors: registers, TLBs and micro-ops. */
export const RAM_BASE = 128 * MIB;
/** Just below it lie two maps with a byte for each page, which generated code reads too. */
export const PAGE_MAPS = { pages: MIB, watched: RAM_BASE - 2 * MIB, plain: RAM_BASE - MIB } as const;
/** Room after guest RAM for ROM and video memory. */
const DEVICE_MEMORY_BYTES = 20 * MIB;
const WASM_PAGE_BYTES = 0x10000;
const MAX_WATCHERS = 8;

/** Told before `length` bytes at `offset` change. The bytes lie in one page. */
export type WriteListener = (offset: number, length: number) => void;

export interface Watcher {
  watch(page: number): void;
  unwatch(page: number): void;
  /** Much quicker than watching them one by one. */
  watchMany(pages: Iterable<number>): void;
  /** Whether anyone else watches the page. */
  shares(page: number): boolean;
}

export class Ram {
  /** Bytes of guest RAM. Offsets below it are physical addresses; those above are device memory. */
  readonly size: number;
  readonly memory: WebAssembly.Memory;
  /** Read freely. Write only after `willWrite`, or through `write`. */
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly view: DataView<ArrayBuffer>;
  /** Called when a page gets its first watcher, so that writes to it leave the fast path. */
  onWatch: (page: number) => void = () => {};
  /** The same, for any number of pages. */
  onWatchMany: () => void = () => {};
  /** Told before anything but a processor reads or writes. */
  onDeviceAccess: ((offset: number, length: number, write: boolean) => void) | undefined;
  /** Counts the writes that left the fast path only to be noted as a page's first. They will not do so again. */
  firstWrites = 0;
  /** One for each page of which `tellWatchers` has told. */
  readonly announced: Uint8Array;

  /** For each page, one bit a watcher. */
  private readonly watched: Uint8Array;
  private readonly listeners: WriteListener[] = [];
  private allocated: number;

  constructor(size: number) {
    const length = size + DEVICE_MEMORY_BYTES;
    const pages = Math.ceil((RAM_BASE + length) / WASM_PAGE_BYTES);
    this.size = size;
    this.allocated = size;
    this.memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.bytes = new Uint8Array(this.memory.buffer, RAM_BASE, length);
    this.view = new DataView(this.memory.buffer, RAM_BASE, length);
    this.watched = new Uint8Array(this.memory.buffer, PAGE_MAPS.watched, Math.ceil(length / PAGE_BYTES));
    this.announced = new Uint8Array(this.watched.length);
  }

  /** Sets aside whole pages of device memory, and returns their offset. */
  allocate(length: number): number {
    const offset = this.allocated;
    this.allocated += Math.ceil(length / PAGE_BYTES) * PAGE_BYTES;
    if (this.allocated > this.bytes.length) throw new RangeError('Device memory is used up.');
    return offset;
  }

  /** Whether all of a range is guest RAM. */
  contains(address: number, length: number): boolean {
    return address >= 0 && address + length <= this.size;
  }

  /** A write by anything but the processor's fast path: DMA, a loader, the editor. */
  write(offset: number, data: Uint8Array): void {
    this.willWrite(offset, data.length);
    this.bytes.set(data, offset);
  }

  willWrite(offset: number, length: number): void {
    this.onDeviceAccess?.(offset, length, true);
    this.tellWatchers(offset, length);
  }

  /** Before a read by DMA. */
  willRead(offset: number, length: number): void {
    this.onDeviceAccess?.(offset, length, false);
  }

  /** Tells the watchers of every page in the range that it is about to change. */
  tellWatchers(offset: number, length: number): void {
    const end = offset + length;
    for (let start = offset; start < end; ) {
      const page = start >>> PAGE_SHIFT;
      const stop = Math.min(end, (page + 1) * PAGE_BYTES);
      for (let bits = this.watched[page], index = 0; bits !== 0; bits >>= 1, index++) {
        if (bits & 1) this.listeners[index](start, stop - start);
      }
      this.announced[page] = 1;
      start = stop;
    }
  }

  isWatched(page: number): boolean {
    return this.watched[page] !== 0;
  }

  watcher(listener: WriteListener): Watcher {
    if (this.listeners.length === MAX_WATCHERS) throw new RangeError('RAM has too many watchers.');
    const bit = 1 << (this.listeners.push(listener) - 1);
    return {
      watch: (page: number): void => {
        const before = this.watched[page];
        this.watched[page] |= bit;
        if (before === 0) this.onWatch(page);
      },
      unwatch: (page: number): void => {
        this.watched[page] &= ~bit;
      },
      watchMany: (pages: Iterable<number>): void => {
        for (const page of pages) this.watched[page] |= bit;
        this.onWatchMany();
      },
      shares: (page: number): boolean => (this.watched[page] & ~bit) !== 0,
    };
  }
}
