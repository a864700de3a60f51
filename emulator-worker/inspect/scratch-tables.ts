/** Hand-made page tables for the inspector's tests. */

import { CR0, CR4, EFER } from '../arch/registers.ts';
import { PhysicalBus } from '../bus/physical.ts';
import { MIB, Ram } from '../bus/ram.ts';
import type { PagingRegisters } from './page-tables.ts';

export const [P, W, U, PS, NX] = [1n, 2n, 4n, 0x80n, 1n << 63n];
export const [PML4, PDPT, PD, PT] = [0x1000, 0x2000, 0x3000, 0x4000];

export const LONG_MODE: PagingRegisters = {
  cr0: CR0.PE | CR0.WP | CR0.PG,
  cr3: PML4,
  cr4: CR4.PAE,
  efer: EFER.LME | EFER.LMA | EFER.NXE,
  pkru: 0,
  rflags: 0,
};

export class ScratchTables {
  readonly bus = new PhysicalBus(new Ram(32 * MIB));

  set(table: number, index: number, target: number, flags: bigint): void {
    this.bus.ram.view.setBigUint64(table + 8 * index, BigInt(target) | flags, true);
  }

  /** Joins entry 0 of each table to the next, so that `PT` maps the first 2 MiB. */
  chain(flags = P | W | U): this {
    this.set(PML4, 0, PDPT, flags);
    this.set(PDPT, 0, PD, flags);
    this.set(PD, 0, PT, flags);
    return this;
  }
}
