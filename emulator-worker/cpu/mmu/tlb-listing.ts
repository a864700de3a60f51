/** The architectural TLBs as a person reads them, and how an entry differs from the tables. It changes nothing. */
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Cpu } from '../cpu.ts';
import { unsignedOf } from './linear.ts';
import { ENTRY, type Tlb, tlbIndex } from './tlb.ts';

/**
 * What the tables now say that the entry does not. Rights that they have gained do no harm, since an entry that
 * falls short is walked again.
 */
export type Staleness =
  'unmapped' | 'moved' | 'read-only' | 'supervisor-only' | 'no-execute' | 'protection-key';

export interface TlbEntry {
  readonly tlb: 'data' | 'fetch';
  /** Of the 4 KiB that the entry translates, which may be a piece of a page of `pageBytes`. */
  readonly address: bigint;
  readonly physical: number;
  readonly pageBytes: number;
  readonly writable: boolean;
  readonly user: boolean;
  readonly executable: boolean;
  readonly dirty: boolean;
  readonly global: boolean;
  readonly stale: Staleness | undefined;
}

const KEY = 0xf << ENTRY.keyShift;

/** Of the entry that a TLB holds for a page. */
export function staleness({ mmu }: Cpu, tlb: Tlb, page: number): Staleness | undefined {
  const index = tlbIndex(page);
  const now = mmu.peek(page);
  if (!now) return 'unmapped';
  if (now.frame !== tlb.frames[index]) return 'moved';
  const [lost, gained] = [tlb.flags[index] & ~now.flags, now.flags & ~tlb.flags[index]];
  if (lost & ENTRY.user) return 'supervisor-only';
  if (tlb === mmu.fetchTlb) return gained & ENTRY.noExecute ? 'no-execute' : undefined;
  if (lost & ENTRY.writable) return 'read-only';
  return (lost | gained) & KEY ? 'protection-key' : undefined;
}

/** The entry that a TLB holds for a page. */
export function describeEntry(cpu: Cpu, tlb: Tlb, page: number): TlbEntry {
  const index = tlbIndex(page);
  const flags = tlb.flags[index];
  return {
    tlb: tlb === cpu.mmu.dataTlb ? 'data' : 'fetch',
    address: unsignedOf(page * PAGE_BYTES),
    physical: tlb.frames[index] * PAGE_BYTES,
    pageBytes: PAGE_BYTES * 2 ** (flags >> ENTRY.orderShift),
    writable: (flags & ENTRY.writable) !== 0,
    user: (flags & ENTRY.user) !== 0,
    executable: !(flags & ENTRY.noExecute),
    dirty: (flags & ENTRY.dirty) !== 0,
    global: (flags & ENTRY.global) !== 0,
    stale: staleness(cpu, tlb, page),
  };
}

/** The data TLB's entries by rising address, and then the fetch TLB's. */
export function tlbEntries(cpu: Cpu): TlbEntry[] {
  return [cpu.mmu.dataTlb, cpu.mmu.fetchTlb].flatMap((tlb) => {
    const pages = new Set<number>();
    tlb.visit((index) => pages.add(tlb.pages[index]));
    const rising = Float64Array.from(pages).sort();
    // The upper half of the address space has negative page numbers.
    const ordered = [...rising.filter((page) => page >= 0), ...rising.filter((page) => page < 0)];
    return ordered.map((page) => describeEntry(cpu, tlb, page));
  });
}
