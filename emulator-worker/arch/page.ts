/** Pages of virtual memory and the frames of physical memory that they map to. */
import { PhysAddr, type VirtAddr } from './address.ts';

export type PageSize = '4KiB' | '2MiB' | '1GiB';

/** `level` is that of the entry which maps such a page. */
export const PAGE_SIZES = {
  '4KiB': { bytes: 2 ** 12, level: 1 },
  '2MiB': { bytes: 2 ** 21, level: 2 },
  '1GiB': { bytes: 2 ** 30, level: 3 },
} as const;

/** What pages and frames share: an aligned start and a size. */
abstract class Block<Address extends VirtAddr | PhysAddr> {
  readonly start: Address;
  readonly size: PageSize;

  /** Throws a RangeError if `start` is not aligned to the size. */
  constructor(start: Address, size: PageSize = '4KiB') {
    if (!start.isAligned(PAGE_SIZES[size].bytes)) throw new RangeError(`${start} is not aligned to ${size}.`);
    this.start = start;
    this.size = size;
  }

  get bytes(): number {
    return PAGE_SIZES[this.size].bytes;
  }

  contains(address: Address): boolean {
    return address.alignDown(this.bytes).value === this.start.value;
  }

  /** The one `count` places further on, or undefined beyond either end of the address space. */
  abstract step(count: number): Block<Address> | undefined;

  toString(): string {
    return `${this.size} at ${this.start}`;
  }
}

export class Page extends Block<VirtAddr> {
  static containing(address: VirtAddr, size: PageSize = '4KiB'): Page {
    return new Page(address.alignDown(PAGE_SIZES[size].bytes), size);
  }

  /** The pages that hold the addresses from `first` to `last`, both included. The gap is skipped. */
  static *range(first: VirtAddr, last: VirtAddr, size: PageSize = '4KiB'): Generator<Page> {
    if (first.value > last.value) return;
    let page: Page | undefined = Page.containing(first, size);
    for (; page && page.start.value <= last.value; page = page.step(1)) yield page;
  }

  step(count: number): Page | undefined {
    const start = this.start.step(BigInt(count) * BigInt(this.bytes));
    return start && new Page(start, this.size);
  }
}

export class Frame extends Block<PhysAddr> {
  static containing(address: PhysAddr, size: PageSize = '4KiB'): Frame {
    return new Frame(address.alignDown(PAGE_SIZES[size].bytes), size);
  }

  /** The frames that hold the addresses from `first` to `last`, both included. */
  static *range(first: PhysAddr, last: PhysAddr, size: PageSize = '4KiB'): Generator<Frame> {
    if (first.value > last.value) return;
    const { bytes } = PAGE_SIZES[size];
    for (let start = first.alignDown(bytes).value; start <= last.value; start += bytes) {
      yield new Frame(PhysAddr.from(start), size);
    }
  }

  step(count: number): Frame | undefined {
    const start = this.start.tryAdd(BigInt(count) * BigInt(this.bytes));
    return start && new Frame(start, this.size);
  }
}
