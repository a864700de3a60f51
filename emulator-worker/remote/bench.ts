/** What the worker's half of a panel is given, and what it gives back. */
import type { Cpu } from '../cpu/cpu.ts';
import type { Symbols } from '../inspect/symbols/symbols.ts';
import type { Machine } from '../machine/machine.ts';
import type { Outcome } from '../session/outcome.ts';
import type { Session } from '../session/session.ts';

/** It outlives boots and resets, so read its fields each time they are needed. */
export interface Bench {
  readonly session: Session;
  readonly machine: Machine;
  readonly symbols: Symbols;
  /** The first processor if there is no such: a request may outlive the machine that had so many. */
  cpu(index: number): Cpu;
  /** Shows a run in the status line, and what `remark` says of its end. Resolves when it has ended. */
  follow<End extends Outcome>(run: Promise<End>, remark?: (end: End) => string | undefined): Promise<void>;
  /** Words the end of every run that has no `remark` of its own. */
  onStop(remark: (end: Outcome) => string | undefined): void;
  /** Says in the status line why the machine stands where it does. */
  say(remark: string): void;
  /** Called when `machine` or `symbols` has been replaced, before the machine runs. */
  onReplaced(listener: () => void): void;
}

/** Each function takes one request. Requests and results are plain data. */
export interface Service {
  /** They are called again whenever the machine may have changed, but never while it is away on a replay. */
  readonly views: Readonly<Record<string, (request: never) => unknown>>;
  /** They may wait, run the machine or replay it. The message of an error is shown to the user. */
  readonly commands: Readonly<Record<string, (request: never) => unknown>>;
}
