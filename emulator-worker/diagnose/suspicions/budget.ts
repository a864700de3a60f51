/**
 * Keeps a lookout's cost to a small share of the run. It earns by the instruction and pays a fixed price for each
 * thing that it does, so it rests and resumes at the same moments on any host. A small kernel never runs it dry.
 */
import { NEVER } from '../../bus/clock.ts';
import type { Lookout } from '../../cpu/probes/lookout.ts';
import type { Machine } from '../../machine/machine.ts';

/** Prices are rough nanoseconds of the host's time. An instruction takes it from a third of one upwards. */
const EARNED_PER_INSTRUCTION = 0.005;
/** What it starts with, and the most that it can save. */
const FULL = 12_000_000;
/** What it waits for after running dry. */
const ENOUGH = 1_000_000;

export interface Duty {
  begin(): void;
  /** Takes the hooks out and forgets all. It may be called when they are not in. */
  end(): void;
}

export class Budget implements Lookout {
  wakeAt = 0;

  private readonly machine: Machine;
  private readonly duty: Duty;
  private credit = FULL;
  /** The moment up to which it has been paid, or NaN before its first. */
  private paidUntil = Number.NaN;

  constructor(machine: Machine, duty: Duty) {
    this.machine = machine;
    this.duty = duty;
  }

  wake(): void {
    this.wakeAt = NEVER;
    this.duty.begin();
  }

  suspend(): void {
    this.duty.end();
    this.wakeAt = 0;
    this.credit = FULL;
    this.paidUntil = Number.NaN;
  }

  /** This may end the duty, so call it last. */
  spend(price: number): void {
    const now = this.machine.instructions;
    const earned = (now - this.paidUntil) * EARNED_PER_INSTRUCTION || 0;
    this.paidUntil = now;
    this.credit = Math.min(FULL, this.credit + earned) - price;
    if (this.credit >= 0) return;
    this.wakeAt = now + Math.ceil((ENOUGH - this.credit) / EARNED_PER_INSTRUCTION);
    this.duty.end();
  }
}
