/**
 * Keeps a lookout's cost to a small share of the run. It earns by the instruction and pays a fixed price for each
 * thing that it does, so it rests and resumes at the same moments on any host. A small kernel never runs it dry.
 */
import { NEVER } from '../../bus/clock.ts';
import type { Lookout } from '../../cpu/probes/lookout.ts';
import type { Machine } from '../../machine/machine.ts';

/** Prices are rough nanoseconds of the host's time. An instruction takes it from a third of one upwards. */
const EARNED_PER_INSTRUCTION = 0.005;
/** A little, so that the ticks of a kernel that idles at its prompt do not use everything up. */
const EARNED_PER_IDLE_NANOSECOND = 0.001;
/** A guest that keeps running it dry is a grown system, where waking costs more than the prices say. */
const FULLY_PAID_RESTS = 3;
const LATER_SHARE = 0.25;

export interface Savings {
  /** What it starts with, and the most that it can save. */
  readonly full: number;
  /** What it waits for after running dry. That must take longer than a slice. */
  readonly enough: number;
}

export interface Duty {
  /** Puts the hooks in, and gives the price of that. */
  begin(): number;
  /** Takes the hooks out and forgets all. It may be called when they are not in. */
  end(): void;
}

export class Budget implements Lookout {
  wakeAt = 0;

  private readonly machine: Machine;
  private readonly duty: Duty;
  private readonly savings: Savings;
  private credit: number;
  /** The price of beginning is paid in the next rest, or it might leave nothing to watch with. */
  private debt = 0;
  /** All that it had earned since power-on when it last spent. */
  private earned = 0;
  private rests = 0;

  constructor(machine: Machine, duty: Duty, savings: Savings) {
    this.machine = machine;
    this.duty = duty;
    this.savings = savings;
    this.credit = savings.full;
  }

  wake(): void {
    this.wakeAt = NEVER;
    this.debt = this.duty.begin();
  }

  suspend(): void {
    this.duty.end();
    this.wakeAt = 0;
    this.credit = this.savings.full;
    this.earned = 0;
    this.rests = 0;
  }

  /** This may end the duty, so call it last. */
  spend(price: number): void {
    const { instructions: now, clock } = this.machine;
    const earned = now * EARNED_PER_INSTRUCTION + clock.waited * EARNED_PER_IDLE_NANOSECOND;
    this.credit = Math.min(this.savings.full, this.credit + (earned - this.earned) * this.share) - price;
    this.earned = earned;
    if (this.credit >= 0) return;
    this.credit -= this.debt;
    this.rests++;
    this.wakeAt =
      now + Math.ceil((this.savings.enough - this.credit) / (EARNED_PER_INSTRUCTION * this.share));
    this.duty.end();
  }

  private get share(): number {
    return this.rests > FULLY_PAID_RESTS ? LATER_SHARE : 1;
  }
}
