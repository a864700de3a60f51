/** Builds and changes 4-level page tables. One algorithm serves every page size and both kinds of access. */
import { ENTRIES_PER_TABLE, type PhysAddr, VirtAddr } from './address.ts';
import { isSet } from './bit-layout.ts';
import { type AddressRange, unlinkEmptyTables } from './empty-tables.ts';
import { MapperError } from './mapper-error.ts';
import { Frame, PAGE_SIZES, Page } from './page.ts';
import { entryFormat, type Level, LONG_MODE_PAGING, pageEntry, withEntryAddress } from './page-entry.ts';
import { entryFlags, type PageFlags, withEntryFlags } from './page-flags.ts';
import type { TableAccess } from './table-access.ts';
import { Slot } from './table-slot.ts';

/** The source of 4 KiB frames for tables. */
export interface FrameAllocator {
  allocate(): Frame | undefined;
  free(frame: Frame): void;
}

/** What the TLB may still hold: nothing, one page (`invlpg`), or any page, global ones included. */
export type Flush =
  { readonly scope: 'none' } | { readonly scope: 'page'; readonly page: Page } | { readonly scope: 'all' };

export interface Translation {
  readonly address: PhysAddr;
  readonly frame: Frame;
  /** Those of the last entry alone. */
  readonly flags: PageFlags;
  /** What all the levels together allow. */
  readonly allows: { readonly write: boolean; readonly user: boolean; readonly execute: boolean };
}

const SIZE_AT_LEVEL = { 1: '4KiB', 2: '2MiB', 3: '1GiB' } as const;
const ROOT_LEVEL = 4;
const PERMISSION_BITS = pageEntry.writable.mask | pageEntry.user.mask;

/** The entries that a walk read: the last, and those that led to it. */
interface Walk {
  readonly parents: Slot[];
  readonly last: Slot;
}

export class Mapper {
  private readonly access: TableAccess;
  private readonly frames: FrameAllocator;

  constructor(access: TableAccess, frames: FrameAllocator) {
    this.access = access;
    this.frames = frames;
  }

  /** Makes the tables that are missing, and lets every parent allow what `flags` allow. */
  map(page: Page, frame: Frame, flags: Readonly<PageFlags> = {}): Flush {
    if (page.size !== frame.size) throw new RangeError(`A ${page.size} page needs a ${page.size} frame.`);
    const { level } = PAGE_SIZES[page.size];
    const format = entryFormat(LONG_MODE_PAGING, level, true);
    const kind = pageEntry.present.mask | (level > 1 ? pageEntry.pageSize.mask : 0n);
    const entry = withEntryFlags(withEntryAddress(kind, format, frame.start.value), format, flags);

    const { parents, last } = this.walkForChange(page, level);
    if (last.isPresent) throw new MapperError('already-mapped', `${last} already maps ${page.start}.`);
    const newTables = this.allocateTables(last.format.level - level);

    const widened = this.widen(parents, entry);
    let slot = last;
    for (const table of newTables) {
      slot.write(BigInt(table.start.value) | this.access.parentBits | (entry & PERMISSION_BITS));
      // Recursive access can reach the new table only once it is linked.
      const child = slot.child(this.access);
      for (let index = 0; index < ENTRIES_PER_TABLE; index++) child.write(index, 0n);
      slot = new Slot(child, page.start.indices.slice(0, slot.path.length + 1));
    }
    slot.write(entry);
    // SDM vol. 3, "Optional Invalidation": an entry that was not present is never cached.
    return widened ? { scope: 'page', page } : { scope: 'none' };
  }

  /** Maps `count` consecutive pages of one table to consecutive frames. That takes one walk, not one each. */
  mapRun(page: Page, frame: Frame, count: number, flags: Readonly<PageFlags> = {}): Flush {
    const { level } = PAGE_SIZES[page.size];
    const first = page.start.index(level);
    if (count < 1 || first + count > ENTRIES_PER_TABLE || !frame.step(count - 1)) {
      throw new RangeError(`${count} pages from ${page.start} do not fit one table and physical memory.`);
    }
    const found = this.walkForChange(page, level).last;
    for (let index = first; found.format.level === level && index < first + count; index++) {
      if (isSet(found.table.read(index), pageEntry.present)) {
        throw new MapperError('already-mapped', `${page.step(index - first)?.start} is already mapped.`);
      }
    }
    const flush = this.map(page, frame, flags);
    const { table, entry } = this.walk(page.start, level).last;
    for (let step = 1; step < count; step++) table.write(first + step, entry + BigInt(step * page.bytes));
    return flush.scope === 'page' && count > 1 ? { scope: 'all' } : flush;
  }

  /** Maps a frame at the virtual address that equals its physical one. */
  identityMap(frame: Frame, flags: Readonly<PageFlags> = {}): Flush {
    return this.map(new Page(VirtAddr.from(frame.start.value), frame.size), frame, flags);
  }

  /** The tables stay: see `freeEmptyTables`. */
  unmap(page: Page): { frame: Frame; flush: Flush } {
    const { parents, last } = this.walkToPage(page);
    const frame = new Frame(last.target, page.size);
    this.widen(parents, 0n);
    last.write(0n);
    return { frame, flush: { scope: 'page', page } };
  }

  /** Changes the named flags of the page's own entry. Its parents may still deny what it allows. */
  updateFlags(page: Page, flags: Readonly<PageFlags>): Flush {
    const { parents, last } = this.walkToPage(page);
    const entry = withEntryFlags(last.entry, last.format, flags);
    this.widen(parents, 0n);
    last.write(entry);
    return { scope: 'page', page };
  }

  /** Changes the named flags of the entry at `level` on the way to `page`, and so of all below it. */
  setParentFlags(page: Page, level: Level, flags: Readonly<PageFlags>): Flush {
    if (level <= PAGE_SIZES[page.size].level) {
      throw new RangeError(`A ${page.size} page has no parent at level ${level}.`);
    }
    const { parents, last } = this.walkForChange(page, level);
    if (!last.isPresent) throw notMapped(page, last);
    if (last.format.isLeaf) throw insideHugePage(page, last);
    const entry = withEntryFlags(last.entry, last.format, flags);
    this.widen(parents, 0n);
    last.write(entry | this.access.parentBits);
    return { scope: 'all' };
  }

  /** Undefined where the processor's walk would fault: at an absent entry or a reserved bit. */
  translate(address: VirtAddr): Translation | undefined {
    const { parents, last } = this.walk(address, 1);
    const slots = [...parents, last];
    const { level } = last.format;
    if (!last.isPresent || level === ROOT_LEVEL) return undefined;
    if (slots.some(({ entry, format }) => (entry & format.reserved) !== 0n)) return undefined;
    const frame = new Frame(last.target, SIZE_AT_LEVEL[level]);
    return {
      address: frame.start.add(address.value % BigInt(frame.bytes)),
      frame,
      flags: entryFlags(last.entry, last.format),
      allows: {
        write: slots.every(({ entry }) => isSet(entry, pageEntry.writable)),
        user: slots.every(({ entry }) => isSet(entry, pageEntry.user)),
        execute: !slots.some(({ entry }) => isSet(entry, pageEntry.noExecute)),
      },
    };
  }

  /** Gives the allocator every table that maps nothing; with `range`, those that serve part of it. */
  freeEmptyTables(range?: AddressRange): { freed: Frame[]; flush: Flush } {
    const freed = unlinkEmptyTables(this.access, range);
    for (const frame of freed) this.frames.free(frame);
    return { freed, flush: { scope: freed.length > 0 ? 'all' : 'none' } };
  }

  /** Follows `address` down to `level`, or to the first entry that names no table. */
  private walk(address: VirtAddr, level: Level): Walk {
    const { indices } = address;
    const parents: Slot[] = [];
    let last = new Slot(this.access.table(this.access.root, []), indices.slice(0, 1));
    while (last.namesTable && last.format.level > level) {
      parents.push(last);
      last = new Slot(last.child(this.access), indices.slice(0, parents.length + 1));
    }
    return { parents, last };
  }

  private walkForChange(page: Page, level: Level): Walk {
    if (page.start.index(ROOT_LEVEL) === this.access.recursiveSlot) {
      throw new MapperError('in-recursive-slot', `${page.start} is where the page tables themselves appear.`);
    }
    const walk = this.walk(page.start, level);
    if (walk.last.isPresent && walk.last.format.level > level) throw insideHugePage(page, walk.last);
    return walk;
  }

  private walkToPage(page: Page): Walk {
    const walk = this.walkForChange(page, PAGE_SIZES[page.size].level);
    if (!walk.last.isPresent || walk.last.namesTable) throw notMapped(page, walk.last);
    return walk;
  }

  /** Lets `parents` allow what the access needs and what `entry` allows. Returns whether any changed. */
  private widen(parents: readonly Slot[], entry: bigint): boolean {
    const set = this.access.parentBits | (entry & PERMISSION_BITS);
    const executable = isSet(entry, pageEntry.present) && !isSet(entry, pageEntry.noExecute);
    const clear = executable ? pageEntry.noExecute.mask : 0n;
    return parents.map((parent) => parent.write((parent.entry | set) & ~clear)).includes(true);
  }

  /** All or none, so that a failed `map` leaves no table behind. */
  private allocateTables(count: number): Frame[] {
    const tables: Frame[] = [];
    while (tables.length < count) {
      const frame = this.frames.allocate();
      if (!frame) {
        for (const unused of tables) this.frames.free(unused);
        throw new MapperError('out-of-frames', `The mapping needs ${count} new tables, and frames ran out.`);
      }
      tables.push(frame);
    }
    return tables;
  }
}

function notMapped(page: Page, slot: Slot): MapperError {
  const why = slot.isPresent ? 'names a table of smaller pages' : 'is not present';
  return new MapperError('not-mapped', `No ${page.size} page is mapped at ${page.start}: ${slot} ${why}.`);
}

function insideHugePage(page: Page, slot: Slot): MapperError {
  return new MapperError('parent-is-huge-page', `${page.start} lies inside the huge page that ${slot} maps.`);
}
