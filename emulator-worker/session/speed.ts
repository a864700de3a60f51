/** Two uses of the guest's measured speed: how much to run between looks at the clock, and the MIPS figure. */

const BURST_MS = 1;
const SMALLEST_BURST = 64;

/**
 * Instructions differ in cost a thousandfold, so a burst is sized from the one before: it shrinks at once
 * when the guest turns slow, and grows only by doubling.
 */
export class BurstSize {
  instructions = SMALLEST_BURST;
  private readonly largest: number;

  constructor(largest: number) {
    this.largest = largest;
  }

  measured(instructions: number, milliseconds: number): void {
    if (milliseconds > BURST_MS) {
      this.instructions = Math.max(Math.floor((instructions * BURST_MS) / milliseconds), SMALLEST_BURST);
    } else if (instructions >= this.instructions && milliseconds <= BURST_MS / 2) {
      this.instructions = Math.min(2 * this.instructions, this.largest);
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
