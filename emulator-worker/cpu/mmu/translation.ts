/** From linear to physical addresses: the TLBs, the walk behind them, and when they are flushed. */
import type { PagingControls, PagingMode } from '../../arch/page-entry.ts';
import { CR0, CR4, EFER, PAGE_FAULT } from '../../arch/registers.ts';
import { type PhysicalBus, UNBACKED } from '../../bus/physical.ts';
import { PAGE_BYTES, PAGE_SHIFT } from '../../bus/ram.ts';
import type { Cpu } from '../cpu.ts';
import type { PagingRule } from '../evidence.ts';
import { PageFault } from '../fault.ts';
import { TLB, TLB_STORE } from '../layout.ts';
import type { PageGuard } from '../probes/lookout.ts';
import { clearance } from '../probes/watchpoints.ts';
import type { Use } from '../shortcuts/refill.ts';
import { InlineTlb } from './inline-tlb.ts';
import { type Access, denial, keyDenies, type Privilege, USER } from './permissions.ts';
import { ENTRY, Tlb, tlbIndex } from './tlb.ts';
import { Walker } from './walk.ts';

const UNPAGED = ENTRY.valid | ENTRY.writable | ENTRY.user | ENTRY.dirty;
const A20_FRAME = 1 << (20 - PAGE_SHIFT);
/** A change to one of these flushes the TLBs (SDM vol. 3, 4.10.4.1). */
const CR4_FLUSHES = CR4.PSE | CR4.PAE | CR4.PGE | CR4.SMEP;
const KEY_0_RIGHTS = 3;
const CR4_GUARDS = CR4.SMAP | CR4.PKE;

export function pagingMode({ cr4, efer }: { cr4: number; efer: number }): PagingMode {
  if (efer & EFER.LMA) return '4-level';
  return cr4 & CR4.PAE ? 'pae' : '32-bit';
}

function pagingControls(registers: { cr4: number; efer: number }): PagingControls {
  return {
    mode: pagingMode(registers),
    noExecute: (registers.efer & EFER.NXE) !== 0,
    pageSizeExtension: (registers.cr4 & CR4.PSE) !== 0,
  };
}

function unpagedFrame(page: number): number {
  return (page << PAGE_SHIFT) >>> PAGE_SHIFT;
}

export class Translation {
  readonly dataTlb: Tlb;
  readonly fetchTlb: Tlb;
  readonly inline: InlineTlb;
  /** After setting one, call `forgetInlinePage` for its pages. */
  guard: PageGuard | undefined;
  /** A walk is setting A and D bits. */
  marking = false;

  protected readonly cpu: Cpu;
  protected readonly physical: PhysicalBus;
  private readonly walker: Walker;
  /** Another, so that looking never disturbs a walk in progress. */
  private readonly peeker: Walker;
  /** The inline TLB has no place for device registers, so the last such page is kept here. Drivers poll. */
  private readonly device = { page: Number.NaN, address: 0, privilege: 0, writable: false };
  private readonly tlbStore: number;
  /** The frame of the top table, unless paging is off or protection key 0 forbids something. */
  private plainRoot: number | undefined;
  /** The control registers as the TLBs last saw them. */
  private readonly seen = { cr0: 0, cr3: 0, cr4: 0, efer: 0, pkru: 0 };

  constructor(cpu: Cpu, physical: PhysicalBus) {
    const { buffer } = physical.ram.memory;
    this.tlbStore = TLB_STORE.base + cpu.id * TLB_STORE.bytes;
    const inline = new InlineTlb(buffer, cpu.id, this.tlbStore);
    this.cpu = cpu;
    this.physical = physical;
    this.inline = inline;
    this.walker = new Walker(cpu, physical, pagingControls(this.seen));
    this.peeker = new Walker(cpu, physical, pagingControls(this.seen));
    this.fetchTlb = new Tlb(new ArrayBuffer(TLB_STORE.bytes), 0, (index) => this.forgetFetch(index));
    this.dataTlb = new Tlb(buffer, this.tlbStore, (index) => this.forgetData(index));
  }

  /** Takes note of the control registers, and flushes what their change flushes. */
  refresh(): void {
    const { cpu, seen } = this;
    const cr0 = cpu.cr0 ^ seen.cr0;
    const cr4 = cpu.cr4 ^ seen.cr4;
    const efer = cpu.efer ^ seen.efer;
    if (cr4 || efer) for (const walker of [this.walker, this.peeker]) walker.configure(pagingControls(cpu));
    const flushesAll = Boolean(cr0 & CR0.PG || cr4 & CR4_FLUSHES || efer & (EFER.NXE | EFER.LMA));
    if (flushesAll || cpu.cr3 !== seen.cr3) {
      this.flush(flushesAll);
      cpu.board.probes.tlbHooks?.switched(cpu, flushesAll ? undefined : seen.cr3);
    }
    if (cr0 & CR0.WP || cr4 & CR4_GUARDS || cpu.pkru !== seen.pkru) this.forgetInline();
    seen.cr0 = cpu.cr0;
    seen.cr3 = cpu.cr3;
    seen.cr4 = cpu.cr4;
    seen.efer = cpu.efer;
    seen.pkru = cpu.pkru;
    this.plainRoot =
      cpu.cr0 & CR0.PG && !(cpu.pkru & KEY_0_RIGHTS) ? Math.floor(cpu.cr3 / PAGE_BYTES) : undefined;
  }

  flush(globalToo: boolean): void {
    this.dataTlb.flush(globalToo);
    this.fetchTlb.flush(globalToo);
  }

  invalidate(linear: number): void {
    const page = Math.floor(linear / PAGE_BYTES);
    this.dataTlb.invalidate(page);
    this.fetchTlb.invalidate(page);
  }

  /** Sends every access back through `translate`. The guest cannot tell. */
  forgetInline(): void {
    this.dataTlb.visit((index) => this.forgetData(index));
    this.fetchTlb.visit((index) => this.inline.forget(index, TLB.fetchTag));
  }

  /** The same for one linear page. */
  forgetInlinePage(tlb: Tlb, page: number): void {
    if (tlb === this.dataTlb) this.forgetData(tlbIndex(page));
    else this.forgetFetch(tlbIndex(page));
  }

  forgetWatchedWrites(): void {
    const { inline, physical } = this;
    this.dataTlb.visit((index) => {
      if (physical.ram.isWatched(inline.writtenPage(index))) inline.forget(index, TLB.writeTag);
    });
  }

  /** What the tables say of a linear page now, or undefined if they do not map it. It lasts until the next call. */
  peek(page: number): Readonly<Walker> | undefined {
    const { peeker } = this;
    if (this.cpu.cr0 & CR0.PG) return peeker.walk(page) === 'mapped' ? peeker : undefined;
    peeker.frame = unpagedFrame(page);
    peeker.flags = UNPAGED;
    peeker.steps = 0;
    return peeker;
  }

  /** Whether the walk for a page reads an entry of the table in a frame. */
  walksThrough(page: number, frame: number): boolean {
    const { peeker } = this;
    const read = peeker.walk(page) === 'mapped' ? peeker.steps : peeker.steps + 1;
    return peeker.path.subarray(0, read).some((entry) => Math.floor(entry / PAGE_BYTES) === frame);
  }

  forgetWritesTo(ramPage: number): void {
    this.dataTlb.visit((index) => this.inline.forgetWritesTo(index, ramPage));
  }

  translate(linear: number, access: Access, privilege: Privilege): number {
    const address = this.tryTranslate(linear, access, privilege);
    if (typeof address !== 'number') throw address;
    return address;
  }

  /** The physical address, or a page fault. It also fills the inline TLB, so that the next access is fast. */
  tryTranslate(linear: number, access: Access, privilege: Privilege): number | PageFault {
    const page = Math.floor(linear / PAGE_BYTES);
    const index = tlbIndex(page);
    const tlb = access === 'fetch' ? this.fetchTlb : this.dataTlb;
    let trusted = true;
    if (this.serves(tlb.lookUp(index, page), access, privilege)) {
      trusted = this.cpu.board.probes.tlbHooks?.served(this.cpu, tlb, linear, access, privilege) ?? true;
    } else {
      // An entry that falls short is walked again, as a processor may, rather than faulted on.
      const rule = this.refill(tlb, page, access, privilege);
      if (rule) return this.pageFault(rule, this.walker.level, linear, access, privilege);
    }
    const frame = this.cpu.board.a20 ? tlb.frames[index] : tlb.frames[index] & ~A20_FRAME;
    if (access !== 'fetch') this.cacheData(index, page, frame * PAGE_BYTES, privilege, trusted);
    return frame * PAGE_BYTES + (linear & (PAGE_BYTES - 1));
  }

  /** Offers a helper's access to the shortcut, and gives its answer. */
  refillQuickly(use: Use, linear: number): number {
    const { plainRoot, cpu } = this;
    const { board } = cpu;
    const page = Math.floor(linear / PAGE_BYTES);
    if (plainRoot === undefined || !board.a20 || cpu.debug.armed) return 0;
    if (board.probes.watchesMemory || this.guard?.guards(page)) return 0;
    const answer = board.shortcuts.refill(plainRoot, this.tlbStore, use);
    // It may have evicted that page.
    if (answer !== 0) this.device.page = Number.NaN;
    if (answer > 0) board.probes.tlbHooks?.filled(cpu, this.dataTlb, page);
    return answer;
  }

  /** The physical address of bytes that lie in the device page that was last used, or else `UNBACKED`. */
  findDevice(linear: number, length: number, write: boolean): number {
    const { page, address, privilege, writable } = this.device;
    const offset = linear - page * PAGE_BYTES;
    const inside = offset >= 0 && offset + length <= PAGE_BYTES;
    return inside && privilege === this.cpu.privilege && (writable || !write) ? address + offset : UNBACKED;
  }

  /** Where in `Ram.bytes` the code at a linear address lies. */
  fetch(linear: number): number {
    const { privilege, board } = this.cpu;
    const page = Math.floor(linear / PAGE_BYTES);
    const frame = this.translate(linear, 'fetch', privilege) - (linear & (PAGE_BYTES - 1));
    const backing = this.physical.backing(frame, false);
    const offset = backing === UNBACKED ? board.openBus : backing;
    board.probes.noteFetch(page, offset);
    this.inline.allow(privilege, tlbIndex(page), TLB.fetchTag, page, offset);
    return offset + (linear & (PAGE_BYTES - 1));
  }

  /** SDM vol. 3, 4.7. A page fault also drops the page's TLB entries. */
  pageFault(
    rule: PagingRule,
    level: number,
    linear: number,
    access: Access,
    privilege: Privilege,
  ): PageFault {
    const { cpu, walker } = this;
    const mapped = rule !== 'not-present' && rule !== 'reserved-bit';
    const reportsFetch = cpu.cr4 & CR4.SMEP || (cpu.cr4 & CR4.PAE && cpu.efer & EFER.NXE);
    const errorCode =
      (rule === 'not-present' ? 0 : PAGE_FAULT.present) |
      (access === 'write' ? PAGE_FAULT.write : 0) |
      (privilege === USER ? PAGE_FAULT.user : 0) |
      (rule === 'reserved-bit' ? PAGE_FAULT.reserved : 0) |
      (access === 'fetch' && reportsFetch ? PAGE_FAULT.fetch : 0) |
      (mapped && keyDenies(cpu, walker.flags, access, privilege) ? PAGE_FAULT.protectionKey : 0);
    this.invalidate(linear);
    return new PageFault(linear, errorCode, { rule, access, level, cr3: cpu.cr3 });
  }

  private serves(flags: number, access: Access, privilege: Privilege): boolean {
    if (flags === 0 || (access === 'write' && !(flags & ENTRY.dirty))) return false;
    return denial(this.cpu, flags, access, privilege) === undefined;
  }

  /** Gives the rule that forbids the access, if one does. */
  private refill(tlb: Tlb, page: number, access: Access, privilege: Privilege): PagingRule | undefined {
    const { cpu, walker } = this;
    if (!(cpu.cr0 & CR0.PG)) {
      tlb.fill(tlbIndex(page), page, unpagedFrame(page), UNPAGED);
      return undefined;
    }
    const outcome = walker.walk(page);
    if (cpu.board.probes.watchesMemory) {
      for (const entry of walker.path.subarray(0, walker.steps))
        this.noteWalk(entry, walker.entryBytes, false);
    }
    const rule = outcome === 'mapped' ? denial(cpu, walker.flags, access, privilege) : outcome;
    if (rule) return rule;
    this.marking = true;
    walker.markUsed(access === 'write', this.noteMark);
    this.marking = false;
    tlb.fill(tlbIndex(page), page, walker.frame, walker.flags);
    cpu.board.probes.tlbHooks?.filled(cpu, tlb, page);
    return undefined;
  }

  private readonly noteMark = (entry: number): void => this.noteWalk(entry, 1, true);

  private noteWalk(physical: number, length: number, write: boolean): void {
    const { probes } = this.cpu.board;
    if (probes.watchesMemory)
      probes.noteAccess(this.cpu, { pieces: [{ physical, length }], write, by: 'page-walk' });
  }

  /** Unless the entry is `trusted`, writes stay off the fast path. */
  private cacheData(
    index: number,
    page: number,
    address: number,
    privilege: Privilege,
    trusted: boolean,
  ): void {
    const { debug, board } = this.cpu;
    const cleared = clearance(board.probes.watchpoints, page * PAGE_BYTES, address);
    if (cleared === 'none' || debug.watchesPage(page) || this.guard?.guards(page)) return;
    const offset = this.physical.backing(address, false);
    const writable =
      trusted && cleared === 'all' && this.serves(this.dataTlb.flags[index], 'write', privilege);
    if (offset === UNBACKED) {
      const { device } = this;
      device.page = page;
      device.address = address;
      device.privilege = privilege;
      device.writable = writable;
      return;
    }
    this.inline.allow(privilege, index, TLB.readTag, page, offset);
    if (
      writable &&
      this.physical.backing(address, true) === offset &&
      !this.physical.ram.isWatched(offset >>> PAGE_SHIFT)
    ) {
      this.inline.allow(privilege, index, TLB.writeTag, page, offset);
    }
  }

  private forgetFetch(index: number): void {
    this.inline.forget(index, TLB.fetchTag);
    // A region that waits for a call to return takes for granted that its page is still here.
    this.cpu.board.slice.cut();
  }

  private forgetData(index: number): void {
    this.device.page = Number.NaN;
    this.inline.forget(index, TLB.readTag);
    this.inline.forget(index, TLB.writeTag);
  }
}
