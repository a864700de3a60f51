/** A point in guest time. While the processors are halted the instruction count stands still, and `waited` goes on. */
import type { Machine } from '../../machine/machine.ts';

export interface Stamp {
  /** Instructions since power-on. */
  readonly at: number;
  /** Nanoseconds since power-on that were not computation. */
  readonly waited: number;
}

export function stampOf({ instructions, clock }: Machine): Stamp {
  return { at: instructions, waited: clock.waited };
}

export function isBefore(one: Stamp, other: Stamp): boolean {
  return one.at === other.at ? one.waited < other.waited : one.at < other.at;
}

/** A recording from elsewhere may not fit this machine. It then passes one count without meeting the other. */
export function hasReached({ instructions, clock }: Machine, { at, waited }: Stamp): boolean {
  return instructions > at || clock.waited > waited || (instructions === at && clock.waited === waited);
}
