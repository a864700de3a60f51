/** When to take a checkpoint: as often as keeps their cost to a small share of the running time. */

const SHORTEST_INTERVAL_MS = 25;
const COST_SHARE = 0.05;
/** A page's first write after a checkpoint leaves compiled code twice and copies the page. Too short to be timed. */
const PAGE_COST_MS = 0.002;

export class Cadence {
  /** Spent running since the last checkpoint, which is about what a replay from there takes. */
  private ranMs = 0;
  /** The quickest of late: the first ones run cold, and any may meet the garbage collector. */
  private checkpointMs = 0;
  private readonly now: () => number;
  private readonly shortestMs: number;

  constructor(now: () => number, shortestMs = SHORTEST_INTERVAL_MS) {
    this.now = now;
    this.shortestMs = shortestMs;
  }

  running<T>(run: () => T): T {
    const start = this.now();
    const result = run();
    this.ranMs += this.now() - start;
    return result;
  }

  checkpointing(take: () => void): void {
    const start = this.now();
    take();
    this.checkpointMs = Math.min(this.now() - start, 2 * this.checkpointMs + 1);
    this.restart();
  }

  restart(): void {
    this.ranMs = 0;
  }

  /** The pages that this interval had to copy are the best guess at what the next one will. */
  isDue(copiedPages: number): boolean {
    const costMs = this.checkpointMs + copiedPages * PAGE_COST_MS;
    return this.shortestMs === 0 || this.ranMs >= Math.max(this.shortestMs, costMs / COST_SHARE);
  }
}
