/** Where the compiler copied one function into another (DWARF 5, 3.3.8). */
import { Cache } from '../cache.ts';
import { unlessDamaged } from '../cursor.ts';
import { holds, lastPassing, type Span } from '../search.ts';
import type { Sections } from '../sections.ts';
import { DebugInfo, type Unit } from './entries.ts';
import { addressOf, FORM, numberOf, stringOf, type Value } from './forms.ts';
import { rangesOf } from './ranges.ts';

export interface Copy {
  /** The offset of its entry, which no other has. */
  readonly id: number;
  /** The offset of the entry of the function that it is a copy of. */
  readonly origin: number;
  readonly spans: readonly Span[];
  /** Its first instruction. */
  readonly entry: bigint;
  readonly callFile: number;
  readonly callLine: number;
}

const INLINED_SUBROUTINE = 0x1d;
const MAX_SPANS_PER_UNIT = 200_000;
const MAX_KEPT_UNITS = 32;
const NEIGHBOURHOOD = 1024n;
const MAX_KEPT_NEIGHBOURHOODS = 128;
/** A copy names its origin, which may name a declaration, which has the name. */
const MAX_HOPS = 4;
const MAX_DEPTH = 64;
/** A search by name reads every unit, which takes about a second for this much. */
const MAX_SEARCHED_BYTES = 2 ** 25;

function referenceOf({ form, raw }: Value, unit: Unit): number {
  return Number(raw) + (form === FORM.refAddr ? 0 : unit.start);
}

export class Inlining {
  private readonly info: DebugInfo;
  private readonly byProgram: ReadonlyMap<number | undefined, Unit>;
  private readonly copies = new Cache<Unit, readonly Copy[]>(MAX_KEPT_UNITS);
  private readonly nearby = new Cache<string, readonly Copy[]>(MAX_KEPT_NEIGHBOURHOODS);

  constructor(sections: Sections) {
    this.info = new DebugInfo(sections);
    this.byProgram = new Map(this.info.units.map((unit) => [unit.lineProgram, unit]));
  }

  workingDirectory(program: number): string {
    return this.byProgram.get(program)?.directory ?? '';
  }

  /** `program` is the line program of their unit. */
  copiesOf(program: number): readonly Copy[] {
    const unit = this.byProgram.get(program);
    this.info.renewBudget();
    return unit ? this.copiesIn(unit) : [];
  }

  /** Innermost first. */
  copiesAt(program: number, address: bigint): Copy[] {
    // A unit of Rust has tens of thousands of copies, and a listing asks about one address after another.
    const start = address - (address % NEIGHBOURHOOD);
    const key = `${program} ${start}`;
    const overlaps = (span: Span): boolean => span.start < start + NEIGHBOURHOOD && span.end > start;
    const nearby = this.nearby.get(key, () =>
      this.copiesOf(program).filter(({ spans }) => spans.some(overlaps)),
    );
    const around = nearby.filter(({ spans }) => spans.some((span) => holds(span, address)));
    return around.slice(-MAX_DEPTH).reverse();
  }

  /** Where each copy of a function begins. */
  entriesOf(isWanted: (name: string) => boolean): bigint[] {
    this.info.renewBudget();
    const verdicts = new Map<number, boolean>();
    const wanted = (copy: Copy): boolean => {
      const verdict = verdicts.get(copy.origin) ?? isWanted(this.nameOf(copy));
      verdicts.set(copy.origin, verdict);
      return verdict;
    };
    return this.info.units
      .filter(({ end }) => end <= MAX_SEARCHED_BYTES)
      .flatMap((unit) => this.copiesIn(unit).filter(wanted))
      .map(({ entry }) => entry);
  }

  /** The linker's name if it has one, since that tells the class or module too. */
  nameOf({ origin }: Copy): string {
    const { info } = this;
    let name: string | undefined;
    const follow = (offset: number, hops: number): string | undefined => {
      const unit =
        info.units[lastPassing(0, info.units.length, (index) => info.units[index].start <= offset)];
      const entry = unit && info.readEntry(unit, info.cursorIn(unit, offset));
      if (!entry) return undefined;
      name ??= stringOf(entry.name, unit);
      const next = entry.origin ?? entry.specification;
      return (
        stringOf(entry.linkageName, unit) ??
        (next && hops < MAX_HOPS ? follow(referenceOf(next, unit), hops + 1) : undefined)
      );
    };
    return unlessDamaged(() => follow(origin, 0)) ?? name ?? '?';
  }

  /** A copy comes before those inside it. */
  private copiesIn(unit: Unit): readonly Copy[] {
    return this.copies.get(unit, () => {
      const copies: Copy[] = [];
      unlessDamaged(() => this.readCopies(unit, copies));
      return copies;
    });
  }

  private readCopies(unit: Unit, copies: Copy[]): void {
    const cursor = this.info.cursorIn(unit, unit.firstEntry);
    // Lists may be shared, but a unit cannot honestly have more spans than it has bytes.
    let spansLeft = Math.min(MAX_SPANS_PER_UNIT, unit.end - unit.start);
    while (!cursor.done && spansLeft > 0) {
      const id = cursor.offset;
      const entry = this.info.readEntry(unit, cursor);
      if (entry?.tag !== INLINED_SUBROUTINE || !entry.origin) continue;
      const listed = rangesOf(entry, unit);
      spansLeft -= listed.length;
      const spans = listed.filter(({ start, end }) => end > start && unit.sections.isInMemory(start));
      if (spans.length === 0) continue;
      copies.push({
        id,
        origin: referenceOf(entry.origin, unit),
        spans,
        entry: addressOf(entry.entry, unit) ?? spans[0].start,
        callFile: numberOf(entry.callFile) ?? 0,
        callLine: numberOf(entry.callLine) ?? 0,
      });
    }
  }
}
