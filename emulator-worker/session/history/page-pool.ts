/** Room for copies of pages. It is used again at once, where arrays of their own would wait for the collector. */
import { PAGE_BYTES } from '../../bus/ram.ts';

export const PAGE_WORDS = PAGE_BYTES / Int32Array.BYTES_PER_ELEMENT;
const SLAB_PAGES = 256;

export class PagePool {
  private readonly slabs: Int32Array[] = [];
  private readonly free: number[] = [];

  /** Gives the slot that holds the copy. */
  keep(page: Int32Array): number {
    const slot = this.free.pop() ?? this.grow();
    this.slabs[Math.floor(slot / SLAB_PAGES)].set(page, (slot % SLAB_PAGES) * PAGE_WORDS);
    return slot;
  }

  pageAt(slot: number): Int32Array {
    const start = (slot % SLAB_PAGES) * PAGE_WORDS;
    return this.slabs[Math.floor(slot / SLAB_PAGES)].subarray(start, start + PAGE_WORDS);
  }

  release(slot: number): void {
    this.free.push(slot);
  }

  private grow(): number {
    const first = (this.slabs.push(new Int32Array(SLAB_PAGES * PAGE_WORDS)) - 1) * SLAB_PAGES;
    for (let slot = first + SLAB_PAGES - 1; slot > first; slot--) this.free.push(slot);
    return first;
  }
}
