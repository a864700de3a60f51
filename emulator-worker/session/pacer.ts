/**
 * Holds the time that a guest spends waiting (in `hlt`, `pause` and port I/O) to the wall clock. The host
 * earns credit by sleeping and the guest spends it by waiting. Computation neither earns nor spends any.
 */

const NANOSECONDS_PER_MILLISECOND = 1_000_000;
/** How far the guest may run ahead, so that it can answer a key without sleeping first. */
const LEAD_MS = 2;
/** Waking the host costs more than a timer tick does, so the ticks of a fast timer are served in groups. */
const SHORTEST_SLEEP_MS = 10;
/** The groups are larger once nothing has been typed or printed for a while: nobody is watching the ticks. */
const DOZE = { afterMs: 1000, shortestSleepMs: 80 };
/** A late wake-up is made good up to this much. A laptop that was shut for an hour does not race through it. */
const MOST_CREDIT_MS = 150;

/** What one stretch of running used, in the guest's nanoseconds and the host's milliseconds. */
export interface Usage {
  readonly computed: number;
  readonly waited: number;
  readonly wallMs: number;
}

export class Pacer {
  private creditMs = 0;
  /** Slept since the last input or output. */
  private silentMs = 0;

  /** Nanoseconds of waiting that bring the guest level with the wall clock. */
  get behind(): number {
    return Math.floor(this.creditMs * NANOSECONDS_PER_MILLISECOND);
  }

  /** Nanoseconds that the guest may wait before the host has to sleep. */
  get allowance(): number {
    return this.behind + LEAD_MS * NANOSECONDS_PER_MILLISECOND;
  }

  slept(milliseconds: number): void {
    this.creditMs += milliseconds;
    this.silentMs += milliseconds;
  }

  /** The guest has had input, or has printed. */
  stir(): void {
    this.silentMs = 0;
  }

  ran({ computed, waited, wallMs }: Usage): void {
    // Emulating a polling loop takes host time too, and that share of the stretch is as good as slept.
    const earned = waited > 0 ? (wallMs * waited) / (waited + computed) : 0;
    this.creditMs = Math.min(this.creditMs + earned - waited / NANOSECONDS_PER_MILLISECOND, MOST_CREDIT_MS);
  }

  /** Milliseconds to sleep, given that the guest will do nothing for the next `quiet` nanoseconds. */
  sleepFor(quiet: number): number {
    const shortest = this.silentMs > DOZE.afterMs ? DOZE.shortestSleepMs : SHORTEST_SLEEP_MS;
    return Math.max(quiet / NANOSECONDS_PER_MILLISECOND - this.creditMs, shortest);
  }
}
