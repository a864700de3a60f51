/** The page tables that a plain ELF64 kernel starts with, built by the same mapper that users get. */
import { ENTRIES_PER_TABLE, PhysAddr, VirtAddr } from '../../arch/address.ts';
import { packFields } from '../../arch/bit-layout.ts';
import { Mapper } from '../../arch/mapper.ts';
import { Frame, PAGE_SIZES, Page, type PageSize } from '../../arch/page.ts';
import { PAGING_GEOMETRY, pageEntry } from '../../arch/page-entry.ts';
import type { PageFlags } from '../../arch/page-flags.ts';
import type { Table } from '../../arch/table-access.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import { viewOf, zeros } from '../bytes.ts';
import { EBDA } from '../firmware/layout.ts';
import type { MemoryPlan } from './memory-plan.ts';

export const RECURSIVE_SLOT = 510;
const { entryBytes } = PAGING_GEOMETRY['4-level'];
const IDENTITY_BYTES = 2 ** 32;
const LARGE_BYTES = PAGE_SIZES['2MiB'].bytes;

/** Whole pages. Without `physical` they are left unmapped. */
export interface Region {
  readonly virtual: bigint;
  readonly length: number;
  readonly physical?: number;
  readonly flags?: PageFlags;
}

/** The parts of the low 4 GiB that no region covers. */
function identityRegions(regions: readonly Region[]): Region[] {
  const taken = regions
    .map(({ virtual, length }) => ({ start: Math.min(Number(virtual), IDENTITY_BYTES), length }))
    .sort((a, b) => a.start - b.start);
  const gaps: Region[] = [];
  let next = PAGE_BYTES;
  for (const { start, length } of [...taken, { start: IDENTITY_BYTES, length: 0 }]) {
    if (start > next) {
      gaps.push({ virtual: BigInt(next), physical: next, length: start - next, flags: { writable: true } });
    }
    next = Math.max(next, start + length);
  }
  return gaps;
}

/** With 2 MiB pages wherever both addresses and the length allow. */
function mapRegion(mapper: Mapper, { virtual, length, physical, flags }: Region): void {
  if (physical === undefined) return;
  for (let offset = 0; offset < length; ) {
    const from = VirtAddr.from(virtual + BigInt(offset));
    const to = PhysAddr.from(physical + offset);
    const large = length - offset >= LARGE_BYTES && from.isAligned(LARGE_BYTES) && to.isAligned(LARGE_BYTES);
    const size: PageSize = large ? '2MiB' : '4KiB';
    const { bytes, level } = PAGE_SIZES[size];
    // The size can change only where a table ends.
    const count = Math.min(Math.floor((length - offset) / bytes), ENTRIES_PER_TABLE - from.index(level));
    mapper.mapRun(new Page(from, size), new Frame(to, size), count, flags);
    offset += count * bytes;
  }
}

/** Maps the regions, then the rest of the low 4 GiB but page zero to itself. Returns the PML4's address. */
export function placePageTables(memory: MemoryPlan, regions: readonly Region[]): number {
  const tables = new Map<number, DataView>();
  const allocate = (): Frame => {
    const fitsLow = memory.find(PAGE_BYTES, { below: EBDA }) !== undefined;
    const bytes = zeros(PAGE_BYTES);
    const address = memory.add('The page tables', bytes, { below: fitsLow ? EBDA : undefined, high: true });
    tables.set(address / PAGE_BYTES, viewOf(bytes));
    return new Frame(PhysAddr.from(address));
  };
  const table = ({ start }: Frame): Table => {
    const view = tables.get(start.value / PAGE_BYTES);
    return {
      read: (index: number): bigint => view?.getBigUint64(index * entryBytes, true) ?? 0n,
      write: (index: number, entry: bigint): void => view?.setBigUint64(index * entryBytes, entry, true),
    };
  };

  const root = allocate();
  const mapper = new Mapper(
    { root, parentBits: pageEntry.present.mask, table },
    { allocate, free: (): void => {} },
  );
  for (const region of [...regions, ...identityRegions(regions)]) mapRegion(mapper, region);
  table(root).write(
    RECURSIVE_SLOT,
    packFields(pageEntry, {
      present: true,
      writable: true,
      noExecute: true,
      frame: root.start.value / PAGE_BYTES,
    }),
  );
  return root.start.value;
}
