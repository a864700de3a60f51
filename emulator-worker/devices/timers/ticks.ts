/** Counters never tick here: their values are worked out from the clock when somebody looks. */
import { type Clock, NANOSECONDS_PER_SECOND, NEVER, type Timer } from '../../bus/clock.ts';

/** Whole ticks of a `hertz` oscillator in a span. Seconds are taken apart so that the products stay exact. */
export function ticksIn(nanoseconds: number, hertz: number): number {
  const seconds = Math.floor(nanoseconds / NANOSECONDS_PER_SECOND);
  const rest = nanoseconds - seconds * NANOSECONDS_PER_SECOND;
  return seconds * hertz + Math.floor((rest * hertz) / NANOSECONDS_PER_SECOND);
}

/** The shortest span that holds `ticks` whole ticks. */
export function nanosecondsFor(ticks: number, hertz: number): number {
  const seconds = Math.floor(ticks / hertz);
  const rest = ticks - seconds * hertz;
  return seconds * NANOSECONDS_PER_SECOND + Math.ceil((rest * NANOSECONDS_PER_SECOND) / hertz);
}

/** The first of `start`, `start + period`, `start + 2 * period`... that comes after `moment`. */
export function nextRepeat(start: number, period: number, moment: number): number {
  return moment < start ? start : moment + period - ((moment - start) % period);
}

/** An interrupt line of which only the rising edges matter. */
export interface EdgeLine {
  pulse(): void;
  /** False while a pulse would change nothing. The timer then sleeps, and costs the host nothing. */
  isHeard(): boolean;
}

/** A device's next event, in a form that can be saved. */
export class Deadline {
  private readonly clock: Clock;
  private readonly timer: Timer;
  private readonly ring: () => void;

  constructor(clock: Clock, ring: () => void) {
    this.clock = clock;
    this.ring = ring;
    this.timer = clock.timer(ring);
  }

  /** Null for none. */
  get at(): number | null {
    return this.timer.deadline === NEVER ? null : this.timer.deadline;
  }

  /** Past 2^53 ns (104 days) the clock could not count single nanoseconds, so such a moment never comes. */
  set at(moment: number | null) {
    const deadline = moment === null || moment > Number.MAX_SAFE_INTEGER ? NEVER : moment;
    if (deadline !== this.timer.deadline) this.timer.set(deadline);
  }

  /** Timers ring between instructions, but port I/O takes time within one. Call this before an access. */
  ringIfDue(): void {
    if (this.timer.deadline > this.clock.now) return;
    this.at = null;
    this.ring();
  }
}
