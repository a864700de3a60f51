/** The newest traps, oldest first, in typed arrays: adding one allocates nothing. */
import { VECTOR } from '../../arch/registers.ts';
import { unsignedOf } from '../mmu/linear.ts';
import type { Trap, TrapSource } from './probe.ts';
import { Whereabouts } from './site.ts';

/** As a record numbers them. */
export const SOURCE = { fault: 0, software: 1, interrupt: 2, nmi: 3, debug: 4 } as const satisfies Record<
  TrapSource,
  number
>;
export const SOURCES = Object.keys(SOURCE) as TrapSource[];
export const ABSENT = -1;

/** A `Trap` in plain numbers. */
export class TrapRecord extends Whereabouts {
  source = 0;
  vector = 0;
  errorCode = ABSENT;
  /** Sign-extended. It counts only in a page fault. */
  faultAddress = 0;

  get trap(): Trap {
    const { vector, errorCode } = this;
    const source = SOURCES[this.source];
    return {
      ...this.site,
      source,
      vector,
      errorCode: errorCode === ABSENT ? undefined : errorCode,
      faultAddress: source === 'fault' && vector === VECTOR.PF ? unsignedOf(this.faultAddress) : undefined,
    };
  }
}

/** A record has 32 bytes: these two doubles, and then these four words. */
const DOUBLE = { at: 0, faultAddress: 1, stride: 4 } as const;
const WORD = { addressHigh: 4, addressLow: 5, errorCode: 6, bytes: 7, stride: 8 } as const;

export class TrapRing {
  private readonly doubles: Float64Array;
  private readonly words: Int32Array;
  private readonly capacity: number;
  /** Where the oldest lies. */
  private first = 0;
  private length = 0;

  /** `capacity` is a power of two. */
  constructor(capacity: number) {
    this.capacity = capacity;
    this.doubles = new Float64Array(capacity * DOUBLE.stride);
    this.words = new Int32Array(this.doubles.buffer);
  }

  add(record: TrapRecord): void {
    const { doubles, words } = this;
    const slot = this.slotOf(this.length);
    if (this.length < this.capacity) this.length++;
    else this.first = this.slotOf(1);
    doubles[slot * DOUBLE.stride + DOUBLE.at] = record.at;
    doubles[slot * DOUBLE.stride + DOUBLE.faultAddress] = record.faultAddress;
    words[slot * WORD.stride + WORD.addressHigh] = record.addressHigh;
    words[slot * WORD.stride + WORD.addressLow] = record.addressLow;
    words[slot * WORD.stride + WORD.errorCode] = record.errorCode;
    words[slot * WORD.stride + WORD.bytes] =
      record.vector | (record.source << 8) | (record.cpl << 16) | (record.cpu << 24);
  }

  /** The last `count` before a moment. */
  before(moment: number, count: number): Trap[] {
    const end = this.countBefore(moment);
    return this.between(Math.max(0, end - count), end);
  }

  /** Takes out those from a moment on, and gives the ones of them that came before `until`. */
  truncate(moment: number, until: number): Trap[] {
    const kept = this.countBefore(moment);
    const dropped = this.between(kept, this.countBefore(until));
    this.length = kept;
    return dropped;
  }

  private slotOf(index: number): number {
    return (this.first + index) & (this.capacity - 1);
  }

  private countBefore(moment: number): number {
    let [low, high] = [0, this.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.doubles[this.slotOf(middle) * DOUBLE.stride + DOUBLE.at] < moment) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private between(start: number, end: number): Trap[] {
    const { doubles, words } = this;
    const record = new TrapRecord();
    return Array.from({ length: end - start }, (_, index) => {
      const slot = this.slotOf(start + index);
      const bytes = words[slot * WORD.stride + WORD.bytes];
      record.at = doubles[slot * DOUBLE.stride + DOUBLE.at];
      record.faultAddress = doubles[slot * DOUBLE.stride + DOUBLE.faultAddress];
      record.addressHigh = words[slot * WORD.stride + WORD.addressHigh];
      record.addressLow = words[slot * WORD.stride + WORD.addressLow];
      record.errorCode = words[slot * WORD.stride + WORD.errorCode];
      record.vector = bytes & 0xff;
      record.source = (bytes >> 8) & 0xff;
      record.cpl = (bytes >> 16) & 0xff;
      record.cpu = bytes >>> 24;
      return record.trap;
    });
  }
}
