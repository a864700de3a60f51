/** Collects what one page table maps, merging neighbours, in memory that does not grow with the mappings. */
import { VIRTUAL_ADDRESS_BITS } from '../arch/address.ts';
import { type Extent, endOf, unite, widen } from '../arch/extent.ts';
import { PAGE_BYTES } from '../bus/ram.ts';

export interface Range extends Extent {
  /** `recursive` is what an entry that names its own table maps. `folded` stands for too many to list. */
  readonly kind: 'pages' | 'recursive' | 'folded';
  /** For a folded range, the rights that any of its pages has. */
  rights: number;
  /** The physical memory behind it, in virtual order. */
  frames: Extent[];
  /** The frames were too many to list: the one extent only bounds them. */
  scattered: boolean;
}

const MAX_FRAMES_PER_RANGE = 128;
/** Ranges and their extents, counted together. */
const MAX_ITEMS = 4096;
/** Neighbours in the tables, but the non-canonical gap lies between them. */
const UPPER_HALF = 2 ** (VIRTUAL_ADDRESS_BITS - 1);

function scatter(range: Range): void {
  const [bounds, ...others] = range.frames;
  for (const { start, length } of others) widen(bounds, start, length);
  range.frames = [bounds];
  range.scattered = true;
}

export class RangeList {
  readonly ranges: Range[] = [];
  /** Present leaf entries, counted once for each way to reach them. */
  pages = 0;
  /** From now on, whatever is added joins one folded range. */
  folding: boolean;
  private items = 0;

  constructor(folding: boolean) {
    this.folding = folding;
  }

  get full(): boolean {
    return this.items > MAX_ITEMS;
  }

  addPage(start: number, length: number, rights: number, frame: number): void {
    this.pages++;
    this.addFrames(this.extend('pages', start, length, rights), frame, length);
  }

  /** Adds what the table behind an entry maps. */
  addTable(base: number, table: RangeList): void {
    this.pages += table.pages;
    for (const range of table.ranges) this.addRange(base, range);
  }

  /** Its frames are all the tables, which are known only at the end: see `showTables`. */
  addRecursive(start: number, length: number, rights: number, root: number): void {
    this.addFrames(this.extend('recursive', start, length, rights), root, PAGE_BYTES);
  }

  /** Gives each recursive range the page tables as its frames. */
  showTables(tables: Iterable<number>): void {
    const windows = this.ranges.filter(({ kind }) => kind === 'recursive');
    if (windows.length === 0) return;
    const [first] = windows;
    first.frames = unite([...tables].map((start) => ({ start, length: PAGE_BYTES })));
    if (first.frames.length > MAX_FRAMES_PER_RANGE) scatter(first);
    for (const window of windows) Object.assign(window, { frames: first.frames, scattered: first.scattered });
  }

  /** Folds what is listed already, too. */
  foldAll(): void {
    this.folding = true;
    this.items = 0;
    for (const range of this.ranges.splice(0)) this.addRange(0, range);
  }

  private addRange(base: number, { kind, start, length, rights, frames, scattered }: Range): void {
    const range = this.extend(kind, base + start, length, rights);
    for (const frame of frames) this.addFrames(range, frame.start, frame.length);
    if (scattered && !range.scattered) scatter(range);
  }

  /** The range that now ends with these addresses: the last one if they continue it, else a new one. */
  private extend(wanted: Range['kind'], start: number, length: number, rights: number): Range {
    const kind = this.folding ? 'folded' : wanted;
    const last = this.ranges.at(-1);
    if (last?.kind === kind && kind !== 'recursive' && last.start < UPPER_HALF === start < UPPER_HALF) {
      if (this.folding || (endOf(last) === start && (last.rights === rights || kind === 'folded'))) {
        last.length = start + length - last.start;
        last.rights |= rights;
        return last;
      }
    }
    const range: Range = { kind, start, length, rights, frames: [], scattered: kind === 'folded' };
    this.ranges.push(range);
    this.items++;
    return range;
  }

  private addFrames(range: Range, start: number, length: number): void {
    const last = range.frames.at(-1);
    if (last && (range.scattered || endOf(last) === start)) {
      widen(last, start, length);
      return;
    }
    this.items++;
    if (range.frames.push({ start, length }) > MAX_FRAMES_PER_RANGE) {
      this.items -= MAX_FRAMES_PER_RANGE;
      scatter(range);
    }
  }
}
