/** Two uses of the guest's measured speed: how much to run between looks at the clock, and the MIPS figure. */
import type { EngineName } from '../cpu/jit/compiler.ts';

const BURST_MS = 1;
const SMALLEST_BURST = 64;
/** A burst that ends inside a block makes the rest of it one more to compile, which would shorten the next burst. */
const SMALLEST_COMPILED_BURST = 2 ** 13;

/**
 * Instructions differ in cost a thousandfold, so a burst is sized from the one before: it shrinks at once
 * when the guest turns slow, and grows only by doubling.
 */
export class BurstSize {
  instructions: number;
  private readonly smallest: number;
  private readonly largest: number;

  constructor(largest: number, engine?: EngineName) {
    this.largest = largest;
    this.smallest = engine === 'compiled' ? SMALLEST_COMPILED_BURST : SMALLEST_BURST;
    this.instructions = this.smallest;
  }

  measured(instructions: number, milliseconds: number): void {
    if (milliseconds > BURST_MS) {
      this.instructions = Math.max(Math.floor((instructions * BURST_MS) / milliseconds), this.smallest);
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
