/** A page table as a whole: how many entries it has, which one an address uses, and what they allow together. */
import { type Level, levelShift, PAGING_GEOMETRY, type PagingMode, TABLE_NAMES } from './page-entry.ts';

export const PAE_ROOT_ENTRIES = 4;

/** What every level of the way to a page allows. Reading is always allowed. */
export const RIGHT = { write: 1, execute: 2, user: 4 } as const;
export const ALL_RIGHTS = RIGHT.write | RIGHT.execute | RIGHT.user;

export function entryCount(mode: PagingMode, level: Level): number {
  return mode === 'pae' && level === 3 ? PAE_ROOT_ENTRIES : 1 << PAGING_GEOMETRY[mode].indexBits;
}

/** Which entry of its table at `level` an address uses. */
export function entryIndex(mode: PagingMode, level: Level, address: bigint): number {
  return Number((address >> BigInt(levelShift(mode, level))) % BigInt(entryCount(mode, level)));
}

export function entryName({ level, index }: { level: Level; index: number }): string {
  return `${TABLE_NAMES[level]}[${index}]`;
}
