/**
 * The past of something that is made of many units, such as the pages of RAM. A unit is copied before its first
 * change after a checkpoint. Between two checkpoints only one copy is ever held: the one on the far side from
 * the machine. Crossing the interval, in either direction, swaps it with the near one.
 */

export interface Medium<Version> {
  /** A copy of a unit as it stands. */
  capture(unit: number): Version;
  put(unit: number, version: Version): void;
  /** The copy is no longer needed. */
  release?(version: Version): void;
  bytesOf(version: Version): number;
  /** `beforeChange` must be called again for these. */
  watchAgain?(units: Iterable<number>): void;
  /** Given by a medium on which watching a unit costs more than copying it. */
  differs?(unit: number, version: Version): boolean;
}

/** About what an entry in a `Map` takes. */
const ENTRY_BYTES = 40;

export class Changes<Version> {
  /** Memory in use. */
  bytes = 0;
  /** Bytes that `beforeChange` has copied since the last checkpoint. */
  copied = 0;

  private readonly medium: Medium<Version>;
  /** Interval n lies between checkpoints n and n + 1. */
  private readonly intervals: Map<number, Version>[] = [];
  /** What has changed since the machine's last checkpoint, as it was then. */
  private open = new Map<number, Version>();
  /** Those of its units that were copied on the guess that they would change. */
  private guessed = new Set<number>();

  constructor(medium: Medium<Version>) {
    this.medium = medium;
  }

  beforeChange(unit: number): void {
    if (this.open.has(unit)) return;
    const version = this.capture(unit);
    this.open.set(unit, version);
    this.copied += this.medium.bytesOf(version);
  }

  /** Whether a unit may have changed between a checkpoint and the next. */
  touched(checkpoint: number, unit: number): boolean {
    return this.intervals.at(checkpoint)?.has(unit) ?? true;
  }

  /** A new checkpoint follows `last`. If there is a later one, its copies lead there from the new one too. */
  insertAfter(last: number): void {
    this.intervals.splice(last, 0, this.close(this.busyUnits(last)));
  }

  /** The machine has run from checkpoint `last` to the next. */
  pass(last: number): void {
    this.releaseAll(this.intervals[last]);
    this.intervals[last] = this.close(this.busyUnits(last));
  }

  /** Each unit is written once, however often it changed on the way. */
  move(last: number, to: number): void {
    const wanted = this.close();
    const crossed = this.intervals.slice(Math.min(last, to), Math.max(last, to));
    for (const interval of to < last ? crossed.reverse() : crossed) {
      for (const [unit, far] of interval) {
        interval.set(unit, wanted.has(unit) ? (wanted.get(unit) as Version) : this.capture(unit));
        wanted.set(unit, far);
      }
    }
    for (const [unit, version] of wanted) this.medium.put(unit, version);
    this.releaseAll(wanted);
  }

  /** Joins the intervals around a checkpoint. It may be `last` only if none follows. */
  remove(checkpoint: number, last: number): void {
    const { intervals } = this;
    if (checkpoint === 0) {
      this.releaseAll(intervals.splice(0, 1)[0]);
    } else if (checkpoint === last) {
      this.open = this.join(intervals.splice(last - 1, 1)[0], this.open);
    } else {
      const [earlier, later] = intervals.slice(checkpoint - 1);
      const joined = checkpoint < last ? this.join(earlier, later) : this.join(later, earlier);
      intervals.splice(checkpoint - 1, 2, joined);
    }
  }

  /** Drops the checkpoints after `last`, and gives the units that changed among them. */
  dropAfter(last: number): Set<number> {
    const dropped = this.intervals.splice(last);
    for (const interval of dropped) this.releaseAll(interval);
    return new Set(dropped.flatMap((interval) => [...interval.keys()]));
  }

  /** The present becomes the only checkpoint. */
  clear(): void {
    this.dropAfter(0);
    this.releaseAll(this.close());
  }

  /** Those that have changed in two intervals in a row, and so are likely to change in the next. */
  private busyUnits(last: number): number[] {
    const { medium, open } = this;
    const previous = this.intervals[last - 1];
    const busy: number[] = [];
    if (!previous || !medium.differs) return busy;
    for (const [unit, version] of open) {
      const changed = !this.guessed.has(unit) || medium.differs(unit, version);
      if (changed && previous.has(unit) && medium.bytesOf(version) > 0) busy.push(unit);
    }
    return busy;
  }

  /** The `busy` units are copied at once, in place of being watched. */
  private close(busy: readonly number[] = []): Map<number, Version> {
    const { open } = this;
    this.open = new Map(busy.map((unit) => [unit, this.capture(unit)]));
    this.guessed = new Set(busy);
    this.copied = 0;
    this.medium.watchAgain?.([...open.keys()].filter((unit) => !this.open.has(unit)));
    return open;
  }

  private join(far: Map<number, Version>, near: Map<number, Version>): Map<number, Version> {
    for (const [unit, version] of near) {
      if (far.has(unit)) this.release(version);
      else far.set(unit, version);
    }
    return far;
  }

  private capture(unit: number): Version {
    const version = this.medium.capture(unit);
    this.bytes += ENTRY_BYTES + this.medium.bytesOf(version);
    return version;
  }

  private release(version: Version): void {
    this.bytes -= ENTRY_BYTES + this.medium.bytesOf(version);
    this.medium.release?.(version);
  }

  private releaseAll(interval: Map<number, Version>): void {
    for (const version of interval.values()) this.release(version);
  }
}
