/** When to take a checkpoint. Running earns a small share of its time as credit, and checkpoints spend it. */

export interface CadenceOptions {
  /** Nobody will step back, so checkpoints need only be close enough for a search for a last write. */
  readonly sparse?: boolean;
  /** A fixed running time between checkpoints, in place of one that follows their cost. */
  readonly intervalMs?: number;
}

const SHORTEST_INTERVAL_MS = { dense: 50, sparse: 500 };
const COST_SHARE = 0.05;
/** Saved up in quiet stretches, so that a short burst of writes does not leave a long gap. */
const MOST_CREDIT_MS = 20;
/** For the same reason, an interval of twice the shortest may borrow. Only a guest that goes on writing has to wait. */
const MOST_DEBT_MS = 60;
/** A page's first write after a checkpoint leaves compiled code twice and copies the page. Too short to be timed. */
const PAGE_COST_MS = 0.005;

export class Cadence {
  /** Spent running since the last checkpoint, which is about what a replay from there takes. */
  private ranMs = 0;
  private creditMs = 0;
  private readonly now: () => number;
  private readonly shortestMs: number;
  private readonly fixedMs: number | undefined;

  constructor(now: () => number, { sparse, intervalMs }: CadenceOptions = {}) {
    this.now = now;
    this.shortestMs = SHORTEST_INTERVAL_MS[sparse ? 'sparse' : 'dense'];
    this.fixedMs = intervalMs;
  }

  running<T>(run: () => T): T {
    const start = this.now();
    const result = run();
    this.ranMs += this.now() - start;
    return result;
  }

  /** `copiedPages` are those of the interval that ends here. */
  checkpointing(copiedPages: number, take: () => void): void {
    const start = this.now();
    take();
    this.creditMs = Math.min(this.balance(copiedPages), MOST_CREDIT_MS) - (this.now() - start);
    this.ranMs = 0;
  }

  /** The machine has been put back, and what it cost to get here is not to be paid for from there. */
  restart(): void {
    this.ranMs = this.creditMs = 0;
  }

  isDue(copiedPages: number): boolean {
    if (this.fixedMs !== undefined) return this.ranMs >= this.fixedMs;
    const loan = this.ranMs >= 2 * this.shortestMs ? MOST_DEBT_MS : 0;
    return this.ranMs >= this.shortestMs && this.balance(copiedPages) + loan >= 0;
  }

  private balance(copiedPages: number): number {
    return this.creditMs + this.ranMs * COST_SHARE - copiedPages * PAGE_COST_MS;
  }
}
