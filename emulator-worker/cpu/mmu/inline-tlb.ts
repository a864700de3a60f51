/**
 * The tables that generated code looks addresses up in. They are a disposable cache of the architectural TLB,
 * index for index, with the permission checks already made: one table for each privilege.
 */
import { UNBACKED } from '../../bus/physical.ts';
import { PAGE_BYTES, PAGE_SHIFT, RAM_BASE } from '../../bus/ram.ts';
import { TLB, TLB_STORE } from '../layout.ts';
import { tlbIndex } from './tlb.ts';

const ENTRIES = 1 << TLB.indexBits;
const PAGES_IN_4_GIB = 2 ** (32 - PAGE_SHIFT);
const WORD_SHIFT = 2;

export class InlineTlb {
  readonly base: number;
  private readonly words: Int32Array;
  /** For each index, one bit for each table that may hold something there. */
  private readonly used: Uint8Array;
  /** For each index, the page of `Ram.bytes` that a write tag there leads to. */
  private readonly written: Int32Array;

  constructor(buffer: ArrayBuffer, cpu: number, store: number) {
    const bytes = TLB.tablesPerCpu * TLB.tableBytes;
    this.base = TLB.base + cpu * bytes;
    this.words = new Int32Array(buffer, this.base, bytes >> WORD_SHIFT);
    this.used = new Uint8Array(buffer, store + TLB_STORE.used, ENTRIES);
    this.written = new Int32Array(buffer, store + TLB_STORE.written, ENTRIES);
    this.used[0] = (1 << TLB.tablesPerCpu) - 1;
    for (const tag of [TLB.readTag, TLB.writeTag, TLB.fetchTag]) this.forget(0, tag);
  }

  /** Lets accesses of the kind that `tag` names go from `page` straight to `offset` in `Ram.bytes`. */
  allow(table: number, index: number, tag: number, page: number, offset: number): void {
    const entry = table * TLB.tableBytes + (index << TLB.entryShift);
    const addend = tag === TLB.fetchTag ? TLB.fetchAddend : TLB.dataAddend;
    this.setTag(entry + tag, page);
    this.words[(entry + addend) >> WORD_SHIFT] = RAM_BASE + offset - (page << PAGE_SHIFT);
    this.used[index] |= 1 << table;
    if (tag === TLB.writeTag) this.written[index] = offset >>> PAGE_SHIFT;
  }

  /** The look-up that generated code makes: where in `Ram.bytes` an access lies, or `UNBACKED` on a miss. */
  find(table: number, tag: number, linear: number, length: number): number {
    const { words } = this;
    const low = linear | 0;
    const page = Math.floor(linear / PAGE_BYTES);
    const entry = table * TLB.tableBytes + (tlbIndex(page) << TLB.entryShift);
    const hits =
      words[(entry + tag) >> WORD_SHIFT] === (0 - page) << PAGE_SHIFT &&
      words[((entry + tag) >> WORD_SHIFT) + 1] === Math.floor((0 - page) / PAGES_IN_4_GIB) &&
      (low & (PAGE_BYTES - 1)) + length <= PAGE_BYTES;
    return hits ? (low + words[(entry + TLB.dataAddend) >> WORD_SHIFT] - RAM_BASE) >>> 0 : UNBACKED;
  }

  forget(index: number, tag: number): void {
    // An empty entry names a page that has another index.
    const elsewhere = index === 0 ? 1 : 0;
    for (let tables = this.used[index], table = 0; tables !== 0; tables >>= 1, table++) {
      if (tables & 1) this.setTag(table * TLB.tableBytes + (index << TLB.entryShift) + tag, elsewhere);
    }
  }

  writtenPage(index: number): number {
    return this.written[index];
  }

  forgetWritesTo(index: number, ramPage: number): void {
    if (this.written[index] === ramPage) this.forget(index, TLB.writeTag);
  }

  private setTag(offset: number, page: number): void {
    this.words[offset >> WORD_SHIFT] = (0 - page) << PAGE_SHIFT;
    this.words[(offset >> WORD_SHIFT) + 1] = Math.floor((0 - page) / PAGES_IN_4_GIB);
  }
}
