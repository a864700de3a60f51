/** Reads page tables as the control registers say they are laid out, and leaves no trace. */
import { type Level, PAGING_GEOMETRY, type PagingControls, type PagingMode } from '../arch/page-entry.ts';
import { entryCount, PAE_ROOT_ENTRIES } from '../arch/page-table.ts';
import { CR0, CR4, EFER } from '../arch/registers.ts';
import { type PhysicalBus, UNBACKED } from '../bus/physical.ts';
import { PAGE_BYTES } from '../bus/ram.ts';

/** The registers that decide a translation. A `Cpu` has them all. */
export interface PagingRegisters {
  readonly cr0: number;
  readonly cr3: number;
  readonly cr4: number;
  readonly efer: number;
  readonly pkru: number;
  readonly rflags: number;
}

export interface PageTable {
  readonly address: number;
  readonly level: Level;
  readonly entries: BigUint64Array;
}

const PAE_ROOT_BYTES = PAE_ROOT_ENTRIES * PAGING_GEOMETRY.pae.entryBytes;

/** Undefined while paging is off (SDM vol. 3, "Paging Modes and Control Bits"). */
export function pagingControls({ cr0, cr4, efer }: PagingRegisters): PagingControls | undefined {
  if (!(cr0 & CR0.PG)) return undefined;
  const wideMode = efer & EFER.LME ? '4-level' : 'pae';
  return {
    mode: cr4 & CR4.PAE ? wideMode : '32-bit',
    noExecute: (efer & EFER.NXE) !== 0,
    pageSizeExtension: (cr4 & CR4.PSE) !== 0,
  };
}

/** The table that a value of CR3 names. */
export function rootTable(mode: PagingMode, cr3: number): number {
  return cr3 - (cr3 % (mode === 'pae' ? PAE_ROOT_BYTES : PAGE_BYTES));
}

export function peekEntry(physical: PhysicalBus, mode: PagingMode, table: number, index: number): bigint {
  const { entryBytes } = PAGING_GEOMETRY[mode];
  const address = table + index * entryBytes;
  const high = entryBytes === 8 ? physical.peek(address + 4, 4) : 0;
  return (BigInt(high) << 32n) | BigInt(physical.peek(address, 4));
}

export function peekTable(physical: PhysicalBus, mode: PagingMode, address: number, level: Level): PageTable {
  const entries = new BigUint64Array(entryCount(mode, level));
  const offset = physical.backing(address, false);
  if (offset !== UNBACKED && PAGING_GEOMETRY[mode].entryBytes === entries.BYTES_PER_ELEMENT) {
    entries.set(
      new BigUint64Array(physical.ram.bytes.buffer, physical.ram.bytes.byteOffset + offset, entries.length),
    );
  } else {
    for (const index of entries.keys()) entries[index] = peekEntry(physical, mode, address, index);
  }
  return { address, level, entries };
}
