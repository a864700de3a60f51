/**
 * The architectural TLB: what a guest sees if it forgets `invlpg`. It is direct-mapped, so a hit changes
 * nothing. A large page is held as the 4 KiB pieces that were used.
 */
import * as v from 'valibot';
import { PHYSICAL_ADDRESS_BITS } from '../../arch/page-entry.ts';
import { PAGE_SHIFT } from '../../bus/ram.ts';
import { TLB, TLB_STORE } from '../layout.ts';

const ENTRIES = 1 << TLB.indexBits;

/** What an entry remembers of a walk. Zero is an empty entry. */
export const ENTRY = {
  valid: 1 << 0,
  writable: 1 << 1,
  user: 1 << 2,
  noExecute: 1 << 3,
  dirty: 1 << 4,
  global: 1 << 5,
  /** Four bits. */
  keyShift: 6,
  /** Five bits: log2 of the 4 KiB pages that the page spans. */
  orderShift: 10,
} as const;

/** Higher bits are mixed in, so that buffers a round distance apart do not evict each other. */
export function tlbIndex(page: number): number {
  return (page ^ (page >> TLB.indexBits)) & (ENTRIES - 1);
}

/** A saved entry, little-endian. Its page is a double, as in `Tlb.pages`. */
const SAVED = { page: 0, frame: 8, flags: 12, bytes: 14 } as const;
const MAX_PAGE = 2 ** (48 - PAGE_SHIFT - 1);
const MAX_FRAME = 2 ** (PHYSICAL_ADDRESS_BITS - PAGE_SHIFT);
/** Of 4 KiB, 2 MiB, 4 MiB and 1 GiB pages. */
const ORDERS = [0, 9, 10, 18];

function everySaved(
  bytes: Uint8Array,
  test: (page: number, frame: number, flags: number) => boolean,
): boolean {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 0; at + SAVED.bytes <= bytes.length; at += SAVED.bytes) {
    const page = view.getFloat64(at + SAVED.page, true);
    if (!test(page, view.getUint32(at + SAVED.frame, true), view.getUint16(at + SAVED.flags, true)))
      return false;
  }
  return true;
}

function isEntry(page: number, frame: number, flags: number): boolean {
  const canonical = Number.isInteger(page) && page >= -MAX_PAGE && page < MAX_PAGE;
  return (
    canonical &&
    frame < MAX_FRAME &&
    (flags & ENTRY.valid) !== 0 &&
    ORDERS.includes(flags >> ENTRY.orderShift)
  );
}

/** The entries in use, in the order of their indices. They are packed, since every checkpoint saves thousands. */
export const savedTlb = v.pipe(
  v.instance(Uint8Array),
  v.maxLength(ENTRIES * SAVED.bytes),
  v.check((bytes) => bytes.length % SAVED.bytes === 0 && everySaved(bytes, isEntry), 'Invalid TLB entry'),
);

/** A set of indices that can be walked and emptied in time proportional to its size. */
class Indices {
  readonly items: Uint16Array;
  private readonly held: Uint8Array;
  private readonly counter: Int32Array;

  constructor(
    buffer: ArrayBuffer,
    store: number,
    arrays: Readonly<Record<'items' | 'held' | 'count', number>>,
  ) {
    this.items = new Uint16Array(buffer, store + arrays.items, ENTRIES);
    this.held = new Uint8Array(buffer, store + arrays.held, ENTRIES);
    this.counter = new Int32Array(buffer, store + arrays.count, 1);
  }

  get count(): number {
    return this.counter[0];
  }

  add(index: number): void {
    if (this.held[index]) return;
    this.held[index] = 1;
    this.items[this.counter[0]++] = index;
  }

  clear(): void {
    const { items, held, count } = this;
    for (let item = 0; item < count; item++) held[items[item]] = 0;
    this.counter[0] = 0;
  }
}

function span(flags: number): number {
  return 1 << (flags >> ENTRY.orderShift);
}

/** The smallest large page. Every large page is a whole number of these. */
const LARGE_PAGES = 512;
const MAX_LARGE_HINTS = 2 * ENTRIES;

export class Tlb {
  readonly pages: Float64Array;
  readonly frames: Int32Array;
  readonly flags: Uint16Array;

  private readonly local: Indices;
  private readonly global: Indices;
  /** The first page of each large page that may have pieces here, so that most `invlpg`s need no search. */
  private readonly large = new Set<number>();
  private largeSpans = 0;
  private readonly onEvict: (index: number) => void;

  /** Its arrays lie at `store`, as `TLB_STORE` lays them out. */
  constructor(buffer: ArrayBuffer, store: number, onEvict: (index: number) => void) {
    this.pages = new Float64Array(buffer, store + TLB_STORE.pages, ENTRIES);
    this.frames = new Int32Array(buffer, store + TLB_STORE.frames, ENTRIES);
    this.flags = new Uint16Array(buffer, store + TLB_STORE.flags, ENTRIES);
    this.local = new Indices(buffer, store, TLB_STORE.local);
    this.global = new Indices(buffer, store, TLB_STORE.global);
    this.onEvict = onEvict;
  }

  /** No more entries than this are in use, and `visit` takes so many steps. */
  get size(): number {
    return this.local.count + this.global.count;
  }

  /** The page's flags, or zero if it is not here. */
  lookUp(index: number, page: number): number {
    return this.pages[index] === page ? this.flags[index] : 0;
  }

  fill(index: number, page: number, frame: number, flags: number): void {
    this.evict(index);
    this.pages[index] = page;
    this.frames[index] = frame;
    this.flags[index] = flags;
    (flags & ENTRY.global ? this.global : this.local).add(index);
    if (span(flags) > 1) this.noteLarge(index);
  }

  /** Drops the translation of one page, and with it every piece of a large page that holds it. */
  invalidate(page: number): void {
    const index = tlbIndex(page);
    if (this.pages[index] === page) this.evict(index);
    for (let pages = LARGE_PAGES; pages <= this.largeSpans; pages *= 2) {
      const first = Math.floor(page / pages) * pages;
      if (!(this.largeSpans & pages && this.large.delete(hint(first, pages)))) continue;
      this.visit((other) => {
        const inside = this.pages[other] >= first && this.pages[other] < first + pages;
        if (inside && span(this.flags[other]) === pages) this.evict(other);
      });
    }
  }

  flush(globalToo: boolean): void {
    const { items, count } = this.local;
    for (let item = 0; item < count; item++) {
      if (!(this.flags[items[item]] & ENTRY.global)) this.evict(items[item]);
    }
    this.local.clear();
    if (globalToo) {
      this.visit((index) => this.evict(index));
      this.global.clear();
    }
    if (this.global.count > 0 || this.largeSpans === 0) return;
    this.large.clear();
    this.largeSpans = 0;
  }

  /** Visits every entry in use, some perhaps twice. */
  visit(visit: (index: number) => void): void {
    for (const { items, count } of [this.local, this.global]) {
      for (let item = 0; item < count; item++) if (this.flags[items[item]] !== 0) visit(items[item]);
    }
  }

  save(): v.InferOutput<typeof savedTlb> {
    const { pages, frames, flags } = this;
    const view = new DataView(new ArrayBuffer(this.size * SAVED.bytes));
    let at = 0;
    for (let index = 0; index < ENTRIES; index++) {
      if (flags[index] === 0) continue;
      view.setFloat64(at + SAVED.page, pages[index], true);
      view.setUint32(at + SAVED.frame, frames[index], true);
      view.setUint16(at + SAVED.flags, flags[index], true);
      at += SAVED.bytes;
    }
    return new Uint8Array(view.buffer).slice(0, at);
  }

  restore(entries: Uint8Array): void {
    this.flush(true);
    everySaved(entries, (page, frame, flags) => {
      this.fill(tlbIndex(page), page, frame, flags);
      return true;
    });
  }

  private evict(index: number): void {
    if (this.flags[index] === 0) return;
    this.flags[index] = 0;
    this.onEvict(index);
  }

  private noteLarge(index: number): void {
    const pages = span(this.flags[index]);
    this.largeSpans |= pages;
    this.large.add(hint(Math.floor(this.pages[index] / pages) * pages, pages));
    if (this.large.size <= MAX_LARGE_HINTS) return;
    this.large.clear();
    this.visit((other) => {
      if (span(this.flags[other]) > 1) this.noteLarge(other);
    });
  }
}

/** A large page's middle tells both where it starts and how long it is. */
function hint(first: number, pages: number): number {
  return first + pages / 2;
}
