/** Every block that has been translated, filed by physical address and mode, and dropped when its bytes change. */
import { MIB, PAGE_BYTES, PAGE_SHIFT, RAM_BASE, type Ram, type Watcher } from '../bus/ram.ts';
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
  readonly instructions: number;
  readonly exit: Exit;
  /** The slot of the function table that runs it: 0 until a region starts here. */
  slot: number;
  dropped: boolean;
}

interface CodePage {
  readonly blocks: Map<number, Block>;
  /** Blocks of other pages whose one instruction ends in this one. */
  readonly guests: Block[];
  /** One bit for each byte that a block depends on. Writes to the others leave the code alone. */
  readonly used: Uint8Array;
}

/** More than the blocks of any one region need. */
const RECORDS_RESERVE = 4 * MIB;
const MAX_BLOCKS = 250_000;

function keyOf(address: number, modeKey: number): number {
  return ((address % PAGE_BYTES) << MODE_BITS) | modeKey;
}

export class Blocks {
  readonly records: Records;

  private readonly ram: Ram;
  private readonly cache: Int32Array;
  private readonly watcher: Watcher;
  private readonly onDrop: (block: Block) => void;
  private readonly pages = new Map<number, CodePage>();
  private readonly modes = new Map<number, Mode>();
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
    const translated = translate(this.ram.bytes, { address, mode, following });
    if (!translated) return undefined;

    const { steps, exit, instructions, length } = translated;
    const id = this.byId.length;
    const record = this.records.write(id, steps);
    const block = {
      id,
      address,
      mode,
      following,
      modeKey,
      record,
      instructions,
      exit,
      slot: 0,
      dropped: false,
    };
    const inPage = Math.min(length, PAGE_BYTES - (address % PAGE_BYTES));
    this.byId.push(block);
    this.claim(address, inPage).blocks.set(keyOf(address, modeKey), block);
    if (following !== undefined) this.claim(following, length - inPage).guests.push(block);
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

  /** Only for a block that no region but its own includes. */
  drop(block: Block): void {
    if (block.dropped) return;
    block.dropped = true;
    this.byId[block.id] = undefined;
    this.pages.get(block.address >>> PAGE_SHIFT)?.blocks.delete(keyOf(block.address, block.modeKey));
    this.cache[(blockCacheEntry(RAM_BASE + block.address, block.modeKey) + BLOCK_CACHE.address) >> 2] = 0;
    this.onDrop(block);
  }

  /** Call only while no generated code is running. */
  clear(): void {
    for (const page of this.pages.keys()) this.dropPage(page);
    this.byId = [];
    this.records.clear();
  }

  private claim(address: number, length: number): CodePage {
    const number = address >>> PAGE_SHIFT;
    let page = this.pages.get(number);
    if (!page) {
      page = { blocks: new Map(), guests: [], used: new Uint8Array(PAGE_BYTES / 8) };
      this.pages.set(number, page);
      this.watcher.watch(number);
    }
    for (let byte = address % PAGE_BYTES, end = byte + length; byte < end; byte++) {
      page.used[byte >> 3] |= 1 << (byte & 7);
    }
    return page;
  }

  private beforeWrite(offset: number, length: number): void {
    const page = this.pages.get(offset >>> PAGE_SHIFT);
    for (let byte = offset % PAGE_BYTES, end = byte + length; page && byte < end; byte++) {
      if (page.used[byte >> 3] & (1 << (byte & 7))) {
        this.dropPage(offset >>> PAGE_SHIFT);
        return;
      }
    }
  }

  /** A region never leaves its page, so this drops every region that the page's blocks are part of. */
  private dropPage(number: number): void {
    const page = this.pages.get(number);
    if (!page) return;
    this.pages.delete(number);
    this.watcher.unwatch(number);
    for (const block of [...page.blocks.values(), ...page.guests]) this.drop(block);
  }
}
