/**
 * A lookout watches for a mistake all through a run, so it cannot afford probes. It has hooks of its own in the
 * processor instead, and takes them out while it rests. Every hook is called alike on both engines.
 */
import type { Cpu } from '../cpu.ts';
import type { Access, Privilege } from '../mmu/permissions.ts';
import type { Tlb } from '../mmu/tlb.ts';

export interface Lookout {
  /** The moment at which to call `wake`, or as soon after it as the machine runs. */
  readonly wakeAt: number;
  /** Called between two instructions. It must move `wakeAt` on. */
  wake(): void;
  /** The machine is about to change unseen. Take the hooks out, forget what was known, and wake at once. */
  suspend(): void;
  /** The guest has come to an end, or waits for nothing but input. */
  conclude?(): void;
}

export interface TlbHooks {
  /** A walk has filled a page's entry. */
  filled(cpu: Cpu, tlb: Tlb, page: number): void;
  /**
   * An entry serves an access that missed the inline TLB. Accesses like it will not come here again, nor will
   * writes, unless this gives false.
   */
  served(cpu: Cpu, tlb: Tlb, linear: number, access: Access, privilege: Privilege): boolean;
  /** CR3 has changed, and global entries have outlived that. Undefined if the paging mode has flushed them all. */
  switched(cpu: Cpu, oldCr3: number | undefined): void;
}

export interface TrapHooks {
  /** Nothing has been pushed yet. */
  beforeTrap(cpu: Cpu): void;
  afterInterruptReturn(cpu: Cpu): void;
}

export interface GuardedAccess {
  readonly linear: number;
  readonly length: number;
  /** An `update` is the read of an operand whose write comes next. */
  readonly kind: 'read' | 'update' | 'write';
  /** What a write is about to store. */
  readonly data: Uint8Array | undefined;
}

/** Keeps some linear pages of one processor off the fast path. */
export interface PageGuard {
  guards(page: number): boolean;
  /** Told of each access to those pages before it is made. */
  noteAccess(access: GuardedAccess): void;
}
