/** Watches the page tables that TLB entries were made from, and says which linear pages a write to one bears on. */
import { pageEntry } from '../../arch/page-entry.ts';
import { PAGE_BYTES, PAGE_SHIFT, type Watcher } from '../../bus/ram.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import type { Machine } from '../../machine/machine.ts';

/** An entry that is about to be written, and the linear pages that it translates. */
export interface WrittenEntry {
  readonly address: number;
  readonly bytes: number;
  readonly present: boolean;
  readonly firstPage: number;
  readonly pages: number;
}

/** One place that a table has in a tree. A table may have several, as under a recursive entry. */
interface Role {
  /** Counted from zero, not sign-extended. */
  readonly firstPage: number;
  readonly pagesPerEntry: number;
  readonly entryBytes: number;
}

interface Table {
  readonly roles: Role[];
  writes: number;
}

/** Rough nanoseconds: see budget.ts. */
export const PRICE = { walk: 100, write: 250, perTlbEntry: 4 } as const;

const ALL_PAGES = 2 ** (48 - PAGE_SHIFT);
/** The pages of a region share all their tables. */
const REGION_PAGES = 512;
const KNOWN_REGIONS = 1024;
const MAX_ROLES = 16;
/** A table that has been freed is soon written as data. After so many writes, see whether it is still in use. */
const WRITES_BETWEEN_CHECKS = 8;

function signed(page: number): number {
  return page >= ALL_PAGES / 2 ? page - ALL_PAGES : page;
}

export class LiveTables {
  private readonly machine: Machine;
  private readonly watcher: Watcher;
  /** By frame. */
  private readonly tables = new Map<number, Table>();
  /** A cache of the regions whose tables are watched: under which CR3, and in which epoch. */
  private readonly regions = new Float64Array(KNOWN_REGIONS);
  private readonly roots = new Float64Array(KNOWN_REGIONS);
  private readonly epochs = new Float64Array(KNOWN_REGIONS);
  private epoch = 1;

  /** `onWrite` is told of the writes that are not the page walk's, and gives its price. `pay` comes last. */
  constructor(machine: Machine, onWrite: (entry: WrittenEntry) => number, pay: (price: number) => void) {
    this.machine = machine;
    this.watcher = machine.ram.watcher((offset, length) => {
      const { marking } = machine.cpus[machine.runningCpu].mmu;
      machine.probes.detours++;
      pay(PRICE.write + (marking ? 0 : this.noteWrite(offset, length, onWrite)));
    });
  }

  /** Watches the tables on the way to a page, and gives the price of that. */
  follow(cpu: Cpu, page: number): number {
    const { regions, roots, epochs, epoch } = this;
    const region = Math.floor(page / REGION_PAGES);
    const slot = (region + (region >> 9) * 61 + (cpu.cr3 >> PAGE_SHIFT) * 37) & (KNOWN_REGIONS - 1);
    if (regions[slot] === region && roots[slot] === cpu.cr3 && epochs[slot] === epoch) return 0;
    const walk = cpu.mmu.peek(page);
    if (!walk) return PRICE.walk;
    regions[slot] = region;
    roots[slot] = cpu.cr3;
    epochs[slot] = epoch;
    let price = 2 * PRICE.walk;
    for (let step = 0; step < walk.steps; step++) {
      const [pagesPerEntry, { entryBytes }] = [walk.pagesAt(step), walk];
      const span = (pagesPerEntry * PAGE_BYTES) / entryBytes;
      const firstPage = Math.floor(((page + ALL_PAGES) % ALL_PAGES) / span) * span;
      price += this.watch(walk.path[step], { firstPage, pagesPerEntry, entryBytes });
    }
    return price;
  }

  /** The way to some page may have changed. */
  forgetRegions(): void {
    this.epoch++;
  }

  clear(): void {
    for (const frame of this.tables.keys()) this.drop(frame);
    this.forgetRegions();
  }

  private watch(address: number, role: Role): number {
    const { ram, cpus } = this.machine;
    if (address >= ram.size) return 0;
    const frame = address >>> PAGE_SHIFT;
    const roles = this.tables.get(frame)?.roles;
    if (roles) {
      const known = roles.some(
        (old) => old.firstPage === role.firstPage && old.pagesPerEntry === role.pagesPerEntry,
      );
      if (!known && roles.push(role) > MAX_ROLES) roles.shift();
      return 0;
    }
    this.tables.set(frame, { roles: [role], writes: 0 });
    this.watcher.watch(frame);
    return cpus.reduce<number>((price, { mmu }) => price + mmu.dataTlb.size * PRICE.perTlbEntry, PRICE.write);
  }

  private drop(frame: number): void {
    this.tables.delete(frame);
    this.watcher.unwatch(frame);
    this.forgetRegions();
  }

  private noteWrite(offset: number, length: number, onWrite: (entry: WrittenEntry) => number): number {
    const { ram, cpus } = this.machine;
    const frame = offset >>> PAGE_SHIFT;
    const table = this.tables.get(frame);
    if (!table) return 0;
    let price = 0;
    for (const { firstPage, pagesPerEntry: pages, entryBytes: bytes } of table.roles) {
      for (let address = offset - (offset % bytes); address < offset + length; address += bytes) {
        const present = (ram.bytes[address] & pageEntry.present.lowMask) !== 0;
        const first = signed(firstPage + ((address % PAGE_BYTES) / bytes) * pages);
        if (present && pages > 1) this.forgetRegions();
        price += onWrite({ address, bytes, present, firstPage: first, pages });
      }
    }
    if (++table.writes % WRITES_BETWEEN_CHECKS !== 0) return price;
    const inUse = ({ firstPage }: Role): boolean =>
      cpus.some(({ mmu }) => mmu.walksThrough(signed(firstPage), frame));
    if (!table.roles.some(inUse)) this.drop(frame);
    return price + PRICE.walk;
  }
}
