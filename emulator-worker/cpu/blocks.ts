/** Every block that has been translated, filed by physical address and mode, and dropped when its bytes change. */
import { MIB, PAGE_BYTES, PAGE_SHIFT, RAM_BASE, type Ram, type Watcher } from '../bus/ram.ts';
import type { WasmFunction } from '../wasm/module.ts';
import { Records } from './interpreter/records.ts';
import type { Exit } from './ir/control.ts';
import { BLOCK_CACHE } from './layout.ts';
import { MODE_BITS, type Mode, modeOf } from './mode.ts';
import { blockCacheEntry } from './runtime.ts';
import { type Source, translate } from './translate.ts';

export interface Block extends Source {
  readonly id: number;
  readonly modeKey: number;
  /** The address of its header among the interpreter's records. */
  readonly record: number;
  readonly lastRecord: number;
  readonly instructions: number;
  /** How many bytes it depends on. */
  readonly length: number;
  readonly exit: Exit;
  dropped: boolean;

  /** The slot of the function table that runs it, and the blocks of that region. Slot 0 interprets. */
  slot: number;
  run: WasmFunction | undefined;
  members: readonly Block[];
  /** The blocks whose regions it is part of. */
  regions: readonly Block[];
  /** How much the compiler has learned to expect its slow paths, and when it last began to count them. */
  caution: number;
  patientSince: number;
}

interface CodePage {
  readonly blocks: Map<number, Block>;
  /** Blocks of other pages whose one instruction ends in this one. */
  readonly guests: Set<Block>;
  /** One bit for each byte that a block depends on. Writes to the others leave the code alone. */
  readonly used: Uint8Array;
  /** Writes since a block was last made here, weighed by what they cost. */
  wear: number;
}

/** A page that is written this much, while no new code runs in it, probably holds data now. */
const WEAR = { dataWrite: 1, codeWrite: 256, limit: 2048 };
const NONE: readonly Block[] = [];

/** More than the blocks of any one region need. */
const RECORDS_RESERVE = 4 * MIB;
/** Linux's boot and self-test make about 96,000. */
const MAX_BLOCKS = 112_000;

function keyOf(address: number, modeKey: number): number {
  return ((address % PAGE_BYTES) << MODE_BITS) | modeKey;
}

/** Where a block's bytes lie in its own page, or as a guest in the following one. */
function startIn({ address }: Block, guest: boolean): number {
  return guest ? 0 : address % PAGE_BYTES;
}

function endIn({ address, length }: Block, guest: boolean): number {
  const end = (address % PAGE_BYTES) + length;
  return guest ? end - PAGE_BYTES : Math.min(end, PAGE_BYTES);
}

function markUsed({ used }: CodePage, block: Block, guest: boolean): void {
  for (let byte = startIn(block, guest), end = endIn(block, guest); byte < end; byte++)
    used[byte >> 3] |= 1 << (byte & 7);
}

function isUsed({ used }: CodePage, start: number, end: number): boolean {
  for (let byte = start; byte < end; byte++) if (used[byte >> 3] & (1 << (byte & 7))) return true;
  return false;
}

export class Blocks {
  readonly records: Records;

  private readonly ram: Ram;
  private readonly cache: Int32Array;
  private readonly watcher: Watcher;
  private readonly onDrop: (block: Block) => void;
  private readonly pages = new Map<number, CodePage>();
  private readonly modes = new Map<number, Mode>();
  /** Pages that were taken for data. If code runs in one again, it holds both. */
  private readonly wornOut = new Set<number>();
  /** By page, the offsets of the instructions that check for a breakpoint. Blocks share these sets. */
  private readonly marks = new Map<number, ReadonlySet<number>>();
  private byId: (Block | undefined)[] = [];

  constructor(ram: Ram, onDrop: (block: Block) => void) {
    this.ram = ram;
    this.onDrop = onDrop;
    this.records = new Records(ram.memory.buffer);
    this.cache = new Int32Array(
      ram.memory.buffer,
      0,
      (BLOCK_CACHE.base + BLOCK_CACHE.entries * BLOCK_CACHE.entryBytes) / 4,
    );
    this.watcher = ram.watcher((offset, length) => this.beforeWrite(offset, length));
  }

  get full(): boolean {
    return this.records.room < RECORDS_RESERVE || this.byId.length > MAX_BLOCKS;
  }

  find(address: number, modeKey: number): Block | undefined {
    return this.pages.get(address >>> PAGE_SHIFT)?.blocks.get(keyOf(address, modeKey));
  }

  atRecord(record: number): Block | undefined {
    return this.byId[this.records.blockAt(record)];
  }

  /** Undefined if the first instruction runs into a following page and none is given. */
  create(address: number, modeKey: number, following?: number): Block | undefined {
    const mode = this.modes.get(modeKey) ?? modeOf(modeKey);
    this.modes.set(modeKey, mode);
    const marks = this.marks.get(address >>> PAGE_SHIFT);
    const translated = translate(this.ram.bytes, { address, mode, following, marks });
    if (!translated) return undefined;

    const { steps, exit, instructions, length } = translated;
    const id = this.byId.length;
    const [record, lastRecord] = this.records.write(id, steps);
    const block: Block = {
      id,
      address,
      mode,
      following,
      marks,
      modeKey,
      record,
      lastRecord,
      instructions,
      length,
      exit,
      dropped: false,
      slot: 0,
      run: undefined,
      members: NONE,
      regions: NONE,
      caution: 0,
      patientSince: Number.NEGATIVE_INFINITY,
    };
    this.byId.push(block);
    this.claim(address, block).blocks.set(keyOf(address, modeKey), block);
    if (following !== undefined) this.claim(following, block).guests.add(block);
    return block;
  }

  /** Lets the dispatcher find a block, or see its new slot. */
  publish({ address, modeKey, slot, record }: Block): void {
    const entry = blockCacheEntry(RAM_BASE + address, modeKey);
    this.cache[(entry + BLOCK_CACHE.address) >> 2] = RAM_BASE + address;
    this.cache[(entry + BLOCK_CACHE.mode) >> 2] = modeKey;
    this.cache[(entry + BLOCK_CACHE.function) >> 2] = slot;
    this.cache[(entry + BLOCK_CACHE.record) >> 2] = record;
  }

  drop(block: Block): void {
    if (block.dropped) return;
    block.dropped = true;
    this.byId[block.id] = undefined;
    this.pages.get(block.address >>> PAGE_SHIFT)?.blocks.delete(keyOf(block.address, block.modeKey));
    this.cache[(blockCacheEntry(RAM_BASE + block.address, block.modeKey) + BLOCK_CACHE.address) >> 2] = 0;
    if (block.following !== undefined) this.pages.get(block.following >>> PAGE_SHIFT)?.guests.delete(block);
    this.onDrop(block);
  }

  /** Has the instruction at an address, if one begins there, translated with a check for breakpoints. */
  mark(address: number): void {
    const [number, offset] = [address >>> PAGE_SHIFT, address % PAGE_BYTES];
    const marks = this.marks.get(number);
    if (marks?.has(offset)) return;
    this.marks.set(number, new Set(marks).add(offset));
    this.dropAt(number, offset);
  }

  /** Takes the marks back, but for those at these offsets in their pages. */
  unmark(kept: ReadonlySet<number>): void {
    for (const [number, marks] of this.marks) {
      const left = [...marks].filter((offset) => kept.has(offset));
      if (left.length > 0) this.marks.set(number, new Set(left));
      else this.marks.delete(number);
      for (const offset of marks) if (!kept.has(offset)) this.dropAt(number, offset);
    }
  }

  /** Call only while no generated code is running. */
  clear(): void {
    for (const page of this.pages.keys()) this.dropPage(page);
    this.byId = [];
    this.wornOut.clear();
    this.records.clear();
  }

  private claim(address: number, block: Block): CodePage {
    const number = address >>> PAGE_SHIFT;
    let page = this.pages.get(number);
    if (!page) {
      page = { blocks: new Map(), guests: new Set(), used: new Uint8Array(PAGE_BYTES / 8), wear: 0 };
      this.pages.set(number, page);
      this.watcher.watch(number);
    }
    page.wear = 0;
    markUsed(page, block, address !== block.address);
    return page;
  }

  private beforeWrite(offset: number, length: number): void {
    const number = offset >>> PAGE_SHIFT;
    const page = this.pages.get(number);
    if (!page) return;
    const start = offset % PAGE_BYTES;
    const hitsCode = isUsed(page, start, start + length);
    if (!hitsCode && this.wornOut.has(number)) return;
    page.wear += hitsCode ? WEAR.codeWrite : WEAR.dataWrite;
    if (page.wear > WEAR.limit) {
      if (hitsCode) this.wornOut.delete(number);
      else this.wornOut.add(number);
      this.dropPage(number);
    } else if (hitsCode) {
      this.dropBytes(page, start, start + length);
      if (page.blocks.size + page.guests.size === 0) this.dropPage(number);
    }
  }

  private dropAt(number: number, offset: number): void {
    const page = this.pages.get(number);
    if (page) this.dropBytes(page, offset, offset + 1);
  }

  private dropBytes(page: CodePage, start: number, end: number): void {
    const sift = (block: Block, guest: boolean): void => {
      if (startIn(block, guest) < end && endIn(block, guest) > start) this.drop(block);
      else markUsed(page, block, guest);
    };
    page.used.fill(0);
    for (const block of page.blocks.values()) sift(block, false);
    for (const block of page.guests) sift(block, true);
  }

  private dropPage(number: number): void {
    const page = this.pages.get(number);
    if (!page) return;
    this.pages.delete(number);
    this.watcher.unwatch(number);
    for (const block of [...page.blocks.values(), ...page.guests]) this.drop(block);
  }
}
