/**
 * What can be watched for in a running machine, and what is then reported. A guest cannot tell that it is watched.
 *
 * A _moment_ is a number of instructions since power-on: the state once that many have run.
 */
import type { Fault } from '../fault.ts';

/** One instruction, or one delivery of an interrupt. */
export interface Site {
  /** The moment just before it. One step from there carries it out. */
  readonly at: number;
  readonly cpu: number;
  /** The instruction's linear address. */
  readonly address: bigint;
  readonly cpl: number;
}

/** A model-specific register is named by its index. */
export type RegisterName =
  | `cr${0 | 2 | 3 | 4}`
  | 'gdtr'
  | 'idtr'
  | 'ldtr'
  | 'tr'
  | 'cs'
  | 'ss'
  | 'ds'
  | 'es'
  | 'fs'
  | 'gs'
  | 'xcr0'
  | 'pkru'
  /** RFLAGS.IF, which counts as written only when it goes from 1 to 0. */
  | 'if'
  | number;

export interface MemoryRange {
  readonly space: 'virtual' | 'physical';
  readonly address: bigint;
  readonly length: number;
}

export interface MemoryProbe extends MemoryRange {
  readonly kind: 'memory';
  /** A `change` is a write that alters a byte. Every write by a device or to one counts as that. */
  readonly on: 'read' | 'write' | 'change' | 'access';
}

export type Probe =
  /** By linear address. It alone stops the machine before the instruction; the others stop it after. */
  | { readonly kind: 'code'; readonly address: bigint }
  | MemoryProbe
  /** Every load counts, even of the same value. A trap or a return counts for SS only if the selector changes. */
  | { readonly kind: 'register'; readonly name: RegisterName }
  /** `vector` may be that of any link in a chain of faults. */
  | { readonly kind: 'trap'; readonly vector?: number }
  | { readonly kind: 'ring' };

export type TrapSource = 'fault' | 'software' | 'interrupt' | 'nmi' | 'debug';

/** An entry of the trap log. Its `address` is that of the instruction that faulted or was interrupted. */
export interface Trap extends Site {
  readonly source: TrapSource;
  readonly vector: number;
  readonly errorCode: number | undefined;
  /** What a page fault left in CR2. */
  readonly faultAddress: bigint | undefined;
}

/** Who made an access: an instruction, the page walk setting A or D, a trap pushing its frame, or a device. */
export type Accessor = 'instruction' | 'page-walk' | 'trap' | 'device';

export type Hit =
  | { readonly kind: 'code'; readonly site: Site }
  | { readonly kind: 'memory'; readonly site: Site; readonly write: boolean; readonly by: Accessor }
  | { readonly kind: 'register'; readonly site: Site; readonly name: RegisterName }
  /** `faults` has every failed check of that moment, first cause first, and is empty for a clean interrupt. */
  | { readonly kind: 'trap'; readonly site: Trap; readonly faults: readonly Fault[] }
  | { readonly kind: 'ring'; readonly site: Site; readonly to: number };

/** Called in mid-instruction, so it may look but not touch. `true` stops the machine. */
export type ProbeListener = (hit: Hit) => boolean;
