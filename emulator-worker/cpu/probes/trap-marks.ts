/** The traps of a whole run, thinned for a timeline: the run is cut into equal spans, which double as it grows. */
import type { Trap, TrapSource } from './probe.ts';
import { SOURCE, SOURCES, type TrapRecord } from './trap-ring.ts';

/** The first trap of its source in a span, and how many that span had. */
export interface TrapMark {
  readonly at: number;
  readonly source: TrapSource;
  readonly vector: number;
  readonly count: number;
}

const SPANS = 512;
const CELLS = SPANS * SOURCES.length;

export class TrapMarks {
  /** Instructions in a span. */
  private width = 1;
  /** The first cell of the span of the last trap, and the moment at which that span ends. */
  private latest = 0;
  private latestEnd = 0;
  /** By span, then by source. */
  private readonly counts = new Float64Array(CELLS);
  private readonly moments = new Float64Array(CELLS);
  private readonly vectors = new Uint8Array(CELLS);

  add({ at, source, vector }: TrapRecord): void {
    if (at >= this.latestEnd) this.enterSpan(at);
    const cell = this.latest + source;
    if (this.counts[cell] === 0) this.put(at, source, vector, 1);
    else this.counts[cell]++;
  }

  list(): TrapMark[] {
    const marks: TrapMark[] = [];
    for (const [cell, count] of this.counts.entries()) {
      const source = SOURCES[cell % SOURCES.length];
      if (count > 0) marks.push({ at: this.moments[cell], source, vector: this.vectors[cell], count });
    }
    return marks.sort((a, b) => a.at - b.at);
  }

  /** The first moment after the span that holds one. */
  spanEnd(moment: number): number {
    return (Math.floor(moment / this.width) + 1) * this.width;
  }

  /** `dropped` are the traps from `moment` to the end of its span, as far as they are still known. */
  truncate(moment: number, dropped: readonly Trap[]): void {
    this.latestEnd = 0;
    for (const { at, source } of dropped) this.counts[this.cellOf(at, SOURCE[source])]--;
    for (const [cell, at] of this.moments.entries()) if (at >= moment) this.counts[cell] = 0;
  }

  private enterSpan(at: number): void {
    while (at >= SPANS * this.width) this.widen();
    this.latest = this.cellOf(at, 0);
    this.latestEnd = this.spanEnd(at);
  }

  private cellOf(at: number, source: number): number {
    return Math.floor(at / this.width) * SOURCES.length + source;
  }

  private put(at: number, source: number, vector: number, count: number): void {
    const cell = this.cellOf(at, source);
    if (this.counts[cell] === 0) {
      this.moments[cell] = at;
      this.vectors[cell] = vector;
    }
    this.counts[cell] += count;
  }

  /** Each cell moves to an earlier one, or stays, so they can be moved in order. */
  private widen(): void {
    this.width *= 2;
    for (let cell = 0; cell < CELLS; cell++) {
      const count = this.counts[cell];
      if (count === 0) continue;
      this.counts[cell] = 0;
      this.put(this.moments[cell], cell % SOURCES.length, this.vectors[cell], count);
    }
  }
}
