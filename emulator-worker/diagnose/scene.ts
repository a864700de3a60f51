/** What an explanation is made from: the machine as it stands, its symbols, and its past. */
import type { Accessor, Hit, MemoryRange, Probe, RegisterName, Site } from '../cpu/probes/probe.ts';
import type { Symbols } from '../inspect/symbols/symbols.ts';
import type { Machine } from '../machine/machine.ts';
import type { Finding } from './finding.ts';

export type LastWrite =
  | { readonly by: Accessor; readonly site: Site }
  /** It is as the loader or the reset left it. */
  | { readonly by: 'nobody' }
  /** The search ran out of time or of history. There was no write after `since`. */
  | { readonly by: 'unknown'; readonly since: number };

/** With `changed`, a write that leaves the bytes as they were does not count. */
export type Written = (MemoryRange & { readonly changed?: boolean }) | { readonly register: RegisterName };

/** Each of these replays, and leaves the machine at the moment and in the state in which it found it. */
export interface Past {
  /** The first moment that can be visited. */
  readonly earliest: number;
  /** Calls `look` with the machine at another moment. Visits may nest. */
  visit<T>(at: number, look: () => T | Promise<T>): Promise<T>;
  /** What the probes see between two moments, oldest first. Of very many hits the newest are kept. */
  observe(from: number, to: number, probes: readonly Probe[]): Promise<Hit[]>;
  /** Calls `look` at `from` and after each single step up to `to`, until it gives `true`. */
  follow(from: number, to: number, look: () => boolean): Promise<void>;
  /** The last write before the machine's present moment. The page walk's A and D bits do not count. */
  lastWrite(target: Written, cpu: number): Promise<LastWrite>;
}

export interface Scene {
  readonly machine: Machine;
  readonly symbols: Symbols;
  readonly past: Past;
}

/** Something that worked by luck. It is noted in mid-run, cheaply, and put into words when someone asks. */
export interface Suspicion {
  /** The same mistake has the same key however often it is made, and is reported once. */
  readonly key: string;
  readonly at: number;
  explain(scene: Scene): Promise<Finding>;
}

/** Starts to look out for one kind of luck, and gives the function that stops it. */
export type Detector = (machine: Machine, report: (suspicion: Suspicion) => void) => () => void;
