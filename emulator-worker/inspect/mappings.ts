/** Everything that an address space maps, as merged ranges. The work is bounded whatever the tables hold. */
import { VirtAddr } from '../arch/address.ts';
import {
  type EntryFormat,
  entryFormat,
  type Level,
  PAGING_GEOMETRY,
  type PagingControls,
  pageEntry,
} from '../arch/page-entry.ts';
import { ALL_RIGHTS, entryCount, RIGHT } from '../arch/page-table.ts';
import { type PhysicalBus, UNBACKED } from '../bus/physical.ts';
import { type Range, RangeList } from './range-list.ts';

export interface Mapping extends Readonly<Omit<Range, 'start'>> {
  readonly start: bigint;
}

export interface Mappings {
  readonly ranges: readonly Mapping[];
  /** Pages of any size, leaving out those behind a recursive entry. */
  readonly pages: number;
  /** Set if the work ran out: from this address on, nothing was looked at. */
  readonly cutShortAt: bigint | undefined;
}

export interface SurveyOptions {
  /** Leave out what ring 3 cannot reach. */
  readonly userOnly?: boolean;
  /** Counted in entries read. */
  readonly budget?: number;
}

/** Room for a few million mappings. */
const DEFAULT_BUDGET = 4_000_000;
/** Making or copying a range costs about as much as reading this many entries. */
const RANGE_COST = 16;
const HIGH_HALF = 2 ** 32;

/** `entryAddress` on the two halves of an entry: a million `bigint`s would take too long. */
function addressIn(low: number, high: number, { address }: EntryFormat): number {
  const { frame4MiB, frame4MiBHigh } = pageEntry;
  const upper =
    address === frame4MiB ? (low & frame4MiBHigh.lowMask) >>> frame4MiBHigh.shift : high & address.highMask;
  return upper * HIGH_HALF + ((low & address.lowMask) >>> 0);
}

function rightsIn(low: number, high: number): number {
  return (
    (low & pageEntry.writable.lowMask ? RIGHT.write : 0) |
    (low & pageEntry.user.lowMask ? RIGHT.user : 0) |
    (high & pageEntry.noExecute.highMask ? 0 : RIGHT.execute)
  );
}

/**
 * A walk has at most four steps, so even cyclic tables end; but they can map 2^36 pages. So each table is
 * listed once, relative to its own start, and that list is reused wherever the table appears again.
 */
class Survey {
  cutShortAt: number | undefined;
  readonly tables = new Set<number>();

  private readonly bus: PhysicalBus;
  private readonly controls: PagingControls;
  private readonly needed: number;
  private readonly listed = new Map<string, RangeList>();
  private budget: number;

  constructor(bus: PhysicalBus, controls: PagingControls, options: SurveyOptions) {
    this.bus = bus;
    this.controls = controls;
    this.needed = options.userOnly ? RIGHT.user : 0;
    this.budget = options.budget ?? DEFAULT_BUDGET;
  }

  list(table: number, level: Level, inherited: number, base: number, folding: boolean): RangeList {
    const key = `${table} ${level} ${inherited} ${folding}`;
    if (this.budget <= 0) {
      this.cutShortAt = base;
      return new RangeList(folding);
    }
    let list = this.listed.get(key);
    if (!list) {
      list = new RangeList(folding);
      this.listed.set(key, list);
      this.tables.add(table);
      this.read(list, table, level, inherited, base);
    }
    this.budget -= RANGE_COST * list.ranges.reduce((sum, range) => sum + range.frames.length, 0);
    return list;
  }

  private read(list: RangeList, table: number, level: Level, inherited: number, base: number): void {
    const { bus, controls, needed } = this;
    const { view } = bus.ram;
    const { entryBytes, levels } = PAGING_GEOMETRY[controls.mode];
    const offset = bus.backing(table, false);
    // Where no memory is, a table reads as all ones: reserved bits, so nothing is mapped.
    if (offset === UNBACKED) return;
    const [small, large] = [entryFormat(controls, level, false), entryFormat(controls, level, true)];
    const carriesRights = small.fields.includes(pageEntry.user);
    const isRoot = level === levels[0];
    const below = levels[levels.indexOf(level) + 1];
    const count = entryCount(controls.mode, level);

    for (let index = 0; index < count && this.cutShortAt === undefined; index++) {
      const low = view.getInt32(offset + index * entryBytes, true);
      if (!(low & pageEntry.present.lowMask)) continue;
      const high = entryBytes === 8 ? view.getInt32(offset + index * entryBytes + 4, true) : 0;
      const format = low & pageEntry.pageSize.lowMask ? large : small;
      if (low & format.reservedLow || high & format.reservedHigh) continue;
      const rights = carriesRights ? inherited & rightsIn(low, high) : inherited;
      if ((rights & needed) !== needed) continue;

      const start = index * format.span;
      const target = addressIn(low, high, format);
      if (format.isLeaf) list.addPage(start, format.span, rights, target);
      else if (isRoot && target === table) list.addRecursive(start, format.span, rights, table);
      else list.addTable(start, this.list(target, below, rights, base + start, list.folding));
      // The root keeps what it has, so that one crowded corner does not hide the rest.
      if (list.full && isRoot) list.folding = true;
      else if (list.full) list.foldAll();
    }
    this.budget -= count;
  }
}

export function listMappings(
  bus: PhysicalBus,
  controls: PagingControls,
  root: number,
  options: SurveyOptions = {},
): Mappings {
  const survey = new Survey(bus, controls, options);
  const list = survey.list(root, PAGING_GEOMETRY[controls.mode].levels[0], ALL_RIGHTS, 0, false);
  list.showTables(survey.tables);
  const { ranges, pages } = list;
  const { cutShortAt } = survey;
  return {
    ranges: ranges.map((range) => ({ ...range, start: VirtAddr.signExtend(range.start).value })),
    pages,
    cutShortAt: cutShortAt === undefined ? undefined : VirtAddr.signExtend(cutShortAt).value,
  };
}
