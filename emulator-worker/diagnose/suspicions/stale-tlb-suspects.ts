/**
 * Finds uses of stale TLB entries. A write to a live page table makes suspects of the entries that came from it,
 * and takes them off the fast path. The next use of a suspect is compared with the tables as they then are.
 */
import { levelShift, PAGING_GEOMETRY, type PagingMode, pageEntry } from '../../arch/page-entry.ts';
import { entryCount } from '../../arch/page-table.ts';
import { CR0 } from '../../arch/registers.ts';
import { PAGE_BYTES, PAGE_SHIFT } from '../../bus/ram.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { type Access, denial, type Privilege } from '../../cpu/mmu/permissions.ts';
import { ENTRY, type Tlb, tlbIndex } from '../../cpu/mmu/tlb.ts';
import { staleness } from '../../cpu/mmu/tlb-listing.ts';
import { pagingMode } from '../../cpu/mmu/translation.ts';
import type { TlbHooks } from '../../cpu/probes/lookout.ts';
import type { Accessor, Site } from '../../cpu/probes/probe.ts';
import { peekEntry, rootTable } from '../../inspect/page-tables.ts';
import type { Machine } from '../../machine/machine.ts';
import { Budget, type Duty } from './budget.ts';
import { LiveTables, PRICE, type WrittenEntry } from './stale-tlb-tables.ts';

/** What has happened behind a TLB entry since it was filled. */
export type Change =
  | {
      readonly kind: 'entry';
      readonly address: number;
      readonly old: bigint;
      readonly site: Site;
      readonly by: Accessor;
    }
  | { readonly kind: 'cr3'; readonly old: number; readonly site: Site };

export interface StaleUse {
  readonly cpu: Cpu;
  readonly tlb: Tlb;
  readonly linear: number;
  readonly access: Access;
  readonly privilege: Privilege;
  /** Oldest first. Empty if the entry went stale while nobody watched. */
  readonly changes: readonly Change[];
}

const SAVINGS = { full: 5_000_000, enough: 500_000 } as const;
const FILL_PRICE = 12;
const SUSPECT_PRICE = 300;
const MAX_CHANGES = 8;

function tlbsOf({ mmu }: Cpu): Tlb[] {
  return [mmu.dataTlb, mmu.fetchTlb];
}

function topIndex(mode: PagingMode, page: number): number {
  const [top] = PAGING_GEOMETRY[mode].levels;
  return Math.floor(page / 2 ** (levelShift(mode, top) - PAGE_SHIFT)) & (entryCount(mode, top) - 1);
}

/** A later write to the same entry takes the blame, but the value that the TLB was filled from stays. */
function withChange(changes: readonly Change[], change: Change): readonly Change[] {
  const same = changes.find(
    (old) => old.kind === 'entry' && change.kind === 'entry' && old.address === change.address,
  );
  const merged = same?.kind === 'entry' && change.kind === 'entry' ? { ...change, old: same.old } : change;
  return [...changes.filter((old) => old !== same), merged].slice(-MAX_CHANGES);
}

export class Suspects implements TlbHooks, Duty {
  readonly budget: Budget;

  private readonly machine: Machine;
  private readonly onUse: (use: StaleUse) => void;
  private readonly tables: LiveTables;
  /** For each TLB, by index. */
  private readonly suspects = new Map<Tlb, Map<number, readonly Change[]>>();
  private count = 0;
  /** For each processor, the entries of the top table that have led to global pages, and one such page of each. */
  private readonly globalSlots: Map<number, number>[];

  constructor(machine: Machine, onUse: (use: StaleUse) => void) {
    this.machine = machine;
    this.onUse = onUse;
    this.budget = new Budget(machine, this, SAVINGS);
    this.globalSlots = machine.cpus.map(() => new Map());
    this.tables = new LiveTables(
      machine,
      (entry) => this.noteWrite(entry),
      (price) => this.budget.spend(price),
    );
  }

  /** The TLBs have been filled unseen, so each entry is checked once. */
  begin(): number {
    let price = 0;
    this.machine.probes.tlbHooks = this;
    for (const cpu of this.machine.cpus) {
      for (const tlb of cpu.cr0 & CR0.PG ? tlbsOf(cpu) : []) {
        tlb.visit((index) => {
          price += PRICE.walk + this.follow(cpu, tlb, tlb.pages[index]);
          if (staleness(cpu, tlb, tlb.pages[index])) this.suspect(cpu, tlb, index, undefined);
        });
      }
    }
    return price;
  }

  end(): void {
    this.machine.probes.tlbHooks = undefined;
    this.tables.clear();
    this.suspects.clear();
    this.count = 0;
    for (const slots of this.globalSlots) slots.clear();
  }

  filled(cpu: Cpu, tlb: Tlb, page: number): void {
    if (this.count > 0) this.acquit(tlb, tlbIndex(page));
    this.budget.spend(FILL_PRICE + this.follow(cpu, tlb, page));
  }

  served(cpu: Cpu, tlb: Tlb, linear: number, access: Access, privilege: Privilege): boolean {
    const page = Math.floor(linear / PAGE_BYTES);
    const index = tlbIndex(page);
    const changes = this.count > 0 && this.suspects.get(tlb)?.get(index);
    if (!changes) return true;
    const stale = staleness(cpu, tlb, page);
    const now = cpu.mmu.peek(page);
    // It has lost a right that this access does not need, and stays a suspect.
    if (stale && now?.frame === tlb.frames[index] && !denial(cpu, now.flags, access, privilege)) return false;
    this.acquit(tlb, index);
    if (stale) this.onUse({ cpu, tlb, linear, access, privilege, changes });
    this.budget.spend(SUSPECT_PRICE + this.follow(cpu, tlb, page));
    return true;
  }

  switched(cpu: Cpu, oldCr3: number | undefined): void {
    const slots = this.globalSlots[cpu.id];
    if (oldCr3 === undefined) {
      slots.clear();
      this.tables.forgetRegions();
    }
    if (oldCr3 === undefined || slots.size === 0) return;
    let price = 3 * PRICE.walk * slots.size;
    // A kernel gives all its address spaces the same top entries for its global pages, as a rule.
    const mode = pagingMode(cpu);
    const top = (cr3: number, slot: number): bigint =>
      peekEntry(this.machine.physical, mode, rootTable(mode, cr3), slot) | pageEntry.accessed.mask;
    const differs = [...slots.keys()].some((slot) => top(oldCr3, slot) !== top(cpu.cr3, slot));
    for (const page of slots.values()) price += this.tables.follow(cpu, page);
    if (differs) {
      const change: Change = { kind: 'cr3', old: oldCr3, site: this.machine.probes.siteOf(cpu) };
      price += this.suspectAll(cpu, Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY, () => change);
    }
    this.budget.spend(price);
  }

  private follow(cpu: Cpu, tlb: Tlb, page: number): number {
    if (tlb.flags[tlbIndex(page)] & ENTRY.global)
      this.globalSlots[cpu.id].set(topIndex(pagingMode(cpu), page), page);
    return this.tables.follow(cpu, page);
  }

  private noteWrite({ address, bytes, present, firstPage, pages }: WrittenEntry): number {
    // An entry that is not present has nothing in a TLB, unless that is a suspect already.
    if (!present && (this.count === 0 || pages > 1)) return 0;
    const { ram, probes, cpus } = this.machine;
    let change: Change | undefined;
    const describe = (): Change => {
      const old =
        bytes === 8 ? ram.view.getBigUint64(address, true) : BigInt(ram.view.getUint32(address, true));
      change ??= { kind: 'entry', address, old, ...probes.writer() };
      return change;
    };
    let price = 0;
    for (const cpu of cpus) price += this.suspectAll(cpu, firstPage, firstPage + pages, describe);
    return price;
  }

  /** Of the pages from `first` up to `end`. Gives the price. */
  private suspectAll(cpu: Cpu, first: number, end: number, change: () => Change): number {
    let price = 0;
    for (const tlb of tlbsOf(cpu)) {
      const consider = (index: number): void => {
        if (tlb.flags[index] === 0 || tlb.pages[index] < first || tlb.pages[index] >= end) return;
        this.suspect(cpu, tlb, index, change());
        price += SUSPECT_PRICE;
      };
      if (end - first < tlb.size) for (let page = first; page < end; page++) consider(tlbIndex(page));
      else tlb.visit(consider);
      price += Math.min(end - first, tlb.size) * PRICE.perTlbEntry;
    }
    return price;
  }

  private suspect(cpu: Cpu, tlb: Tlb, index: number, change: Change | undefined): void {
    const suspects = this.suspects.get(tlb) ?? new Map<number, readonly Change[]>();
    const known = suspects.get(index);
    if (!known) this.count++;
    this.suspects.set(tlb, suspects.set(index, change ? withChange(known ?? [], change) : []));
    cpu.mmu.forgetInlinePage(tlb, tlb.pages[index]);
  }

  private acquit(tlb: Tlb, index: number): void {
    if (this.suspects.get(tlb)?.delete(index)) this.count--;
  }
}
