/** Two uses of the guest's measured speed: how much to run between looks at the clock, and the MIPS figure. */

const BURST_MS = 1;

export interface BurstLimits {
  readonly smallest: number;
  readonly largest: number;
}

/**
 * A guest that turns slow spoils one burst of the largest size. A burst that ends inside a block makes the rest of it
 * another to translate, so short ones slow new code down further. A watched guest gives up speed for quick answers.
 */
export const BURSTS = {
  paced: { smallest: 64, largest: 2 ** 17 },
  batch: { smallest: 2 ** 13, largest: 2 ** 21 },
} as const;

/**
 * Instructions differ in cost a thousandfold, so a burst is sized from the one before: it shrinks at once
 * when the guest turns slow, and grows only by doubling.
 */
export class BurstSize {
  instructions: number;
  private readonly limits: BurstLimits;

  constructor(limits: BurstLimits) {
    this.limits = limits;
    this.instructions = limits.smallest;
  }

  measured(instructions: number, milliseconds: number): void {
    const { smallest, largest } = this.limits;
    if (milliseconds > BURST_MS) {
      this.instructions = Math.max(Math.floor((instructions * BURST_MS) / milliseconds), smallest);
    } else if (instructions >= this.instructions && milliseconds <= BURST_MS / 2) {
      this.instructions = Math.min(2 * this.instructions, largest);
    }
  }
}

const WINDOW_MS = 500;

export class Speedometer {
  /** Million instructions a wall-clock second, over the last half second or so. */
  mips = 0;
  private since = 0;
  private instructions = 0;

  restart(now: number, instructions: number): void {
    this.since = now;
    this.instructions = instructions;
  }

  sample(now: number, instructions: number): void {
    const elapsed = now - this.since;
    if (elapsed < WINDOW_MS) return;
    this.mips = (instructions - this.instructions) / (elapsed * 1000);
    this.restart(now, instructions);
  }
}
