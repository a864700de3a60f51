/**
 * The traps that a machine has taken. It is no part of the machine's state: going back in time keeps the later
 * entries, and running through them again adds none. Each link of a chain of faults is an entry, at the same moment.
 */
import { type Fault, PageFault } from '../fault.ts';
import type { Trap } from './probe.ts';
import { type TrapMark, TrapMarks } from './trap-marks.ts';
import { ABSENT, SOURCE, type TrapRecord, TrapRing } from './trap-ring.ts';

export const MAX_LOGGED_FAULTS = 4096;
/** Of the traps that are no faults. */
export const MAX_LOGGED_TRAPS = 16_384;

/** A processor's latest fault, and how often in a row it has had the same one, as far as the log reaches. */
export interface RepeatedFault {
  readonly trap: Trap;
  readonly count: number;
  /** The moment of the first of them. */
  readonly since: number;
}

export function describeFault(record: TrapRecord, fault: Fault): void {
  record.source = SOURCE.fault;
  record.vector = fault.vector;
  record.errorCode = fault.errorCode ?? ABSENT;
  record.faultAddress = fault instanceof PageFault ? fault.address : 0;
}

function isSame(a: Trap, b: Trap): boolean {
  return (
    a.address === b.address &&
    a.vector === b.vector &&
    a.errorCode === b.errorCode &&
    a.faultAddress === b.faultAddress
  );
}

/** At one moment, an interrupt comes before the faults that it led to. */
function merged(others: readonly Trap[], faults: readonly Trap[]): Trap[] {
  return [...others, ...faults].sort((a, b) => a.at - b.at);
}

export class TrapLog {
  private readonly others = new TrapRing(MAX_LOGGED_TRAPS);
  /** Apart, so that a timer's ticks cannot push the last fault out. */
  private readonly onlyFaults = new TrapRing(MAX_LOGGED_FAULTS);
  private readonly summary = new TrapMarks();
  /** All before this moment has been logged. */
  private horizon = 0;

  /** Logs one moment: `record`, which is the first of `faults` if it is a fault itself, and then the others. */
  add(record: TrapRecord, faults: readonly Fault[]): void {
    if (record.at < this.horizon) return;
    this.horizon = record.at + 1;
    this.summary.add(record);
    (record.source === SOURCE.fault ? this.onlyFaults : this.others).add(record);
    for (let link = record.source === SOURCE.fault ? 1 : 0; link < faults.length; link++) {
      describeFault(record, faults[link]);
      this.onlyFaults.add(record);
    }
  }

  /** The last `count` entries before a moment, oldest first. Of two kinds, the rarer reaches further back. */
  recent(before: number, count: number): Trap[] {
    const both = merged(this.others.before(before, count), this.faults(before, count));
    return both.slice(Math.max(0, both.length - count));
  }

  /** The same for faults alone. */
  faults(before: number, count: number): Trap[] {
    return this.onlyFaults.before(before, count);
  }

  /** The longest run of one fault with which a processor's faults end, if any has come twice. */
  repeatedFault(before: number): RepeatedFault | undefined {
    const runs = new Map<number, RepeatedFault>();
    let moment = Number.NaN;
    for (const trap of this.faults(before, MAX_LOGGED_FAULTS)) {
      if (trap.at === moment) continue;
      moment = trap.at;
      const run = runs.get(trap.cpu);
      const goesOn = run && isSame(run.trap, trap);
      runs.set(
        trap.cpu,
        goesOn ? { ...run, trap, count: run.count + 1 } : { trap, count: 1, since: trap.at },
      );
    }
    return [...runs.values()].sort((a, b) => b.count - a.count).find(({ count }) => count > 1);
  }

  /** The whole run in a few hundred marks, oldest first. A chain counts once, as its first cause. */
  marks(): TrapMark[] {
    return this.summary.list();
  }

  /** Forgets what happened from a moment on. */
  truncate(moment: number): void {
    if (moment >= this.horizon) return;
    this.horizon = moment;
    const until = this.summary.spanEnd(moment);
    const dropped = merged(this.others.truncate(moment, until), this.onlyFaults.truncate(moment, until));
    this.summary.truncate(
      moment,
      dropped.filter(({ at }, index) => at !== dropped[index - 1]?.at),
    );
  }
}
