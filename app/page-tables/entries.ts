/** What each entry of a table is, and where it lies in the table's picture. */

import { VirtAddr } from '../../emulator-worker/arch/address.ts';
import { isSet } from '../../emulator-worker/arch/bit-layout.ts';
import {
  entryAddress,
  formatOfEntry,
  type Level,
  levelShift,
  type PagingControls,
  pageEntry,
} from '../../emulator-worker/arch/page-entry.ts';
import { entryCount } from '../../emulator-worker/arch/page-table.ts';
import type { PageTable } from '../../emulator-worker/inspect/page-tables.ts';

export type EntryKind = 'absent' | 'table' | 'page' | 'recursive' | 'reserved';

export function entryKind(table: PageTable, index: number, controls: PagingControls): EntryKind {
  const entry = table.entries[index];
  if (!isSet(entry, pageEntry.present)) return 'absent';
  const format = formatOfEntry(entry, table.level, controls);
  if (entry & format.reserved) return 'reserved';
  if (format.isLeaf) return 'page';
  return entryAddress(entry, format) === table.address ? 'recursive' : 'table';
}

/** The labels of the flags that are set, from the lowest bit up. */
export function flagLabels(entry: bigint, level: Level, controls: PagingControls): string[] {
  if (!isSet(entry, pageEntry.present)) return [];
  const { fields } = formatOfEntry(entry, level, controls);
  return fields.filter((field) => field.width === 1 && isSet(entry, field)).map(({ label }) => label);
}

/** The first address under another entry of the table that `address` passes through at `level`. */
export function addressOfEntry(
  { mode }: PagingControls,
  address: bigint,
  level: Level,
  index: number,
): bigint {
  const shift = BigInt(levelShift(mode, level));
  const tableSpan = BigInt(entryCount(mode, level)) << shift;
  return VirtAddr.signExtend(address - (address % tableSpan) + (BigInt(index) << shift)).value;
}

/** Every table is drawn in a box of this size, whether it has 4, 512 or 1,024 entries. */
export const GRID = { width: 32, height: 16 };

export interface Cell {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

export function columnsOf(count: number): number {
  return Math.ceil(count / GRID.height);
}

export function cellOf(count: number, index: number): Cell {
  const columns = columnsOf(count);
  const [width, height] = [GRID.width / columns, (GRID.height * columns) / count];
  return { x: (index % columns) * width, y: Math.floor(index / columns) * height, width, height };
}

/** The entry at a point given as fractions of the box. */
export function indexAt(count: number, x: number, y: number): number {
  const columns = columnsOf(count);
  const within = (fraction: number, cells: number): number =>
    Math.max(0, Math.min(cells - 1, Math.floor(fraction * cells)));
  return within(y, count / columns) * columns + within(x, columns);
}
