/** What a loader will put where. It is worked out before there is a machine, so that errors come first. */
import { hex } from '../../arch/bit-layout.ts';
import { PAGE_BYTES, type Ram } from '../../bus/ram.ts';
import { BadImage, inMiB } from '../bad-image.ts';
import { alignDown, alignUp } from '../bytes.ts';
import { EBDA, EXTENDED_MEMORY, FREE_MEMORY_START } from '../firmware/layout.ts';

interface Span {
  readonly start: number;
  readonly end: number;
}

/** Zeros follow `bytes` up to `end`. */
interface Piece extends Span {
  readonly bytes: Uint8Array;
}

export interface Wish {
  readonly from?: number;
  readonly below?: number;
  /** A page, unless given. */
  readonly alignment?: number;
  /** As high as possible, rather than as low. */
  readonly high?: boolean;
}

export class MemoryPlan {
  readonly memoryBytes: number;
  /** One past the highest byte placed in extended memory. */
  top = EXTENDED_MEMORY;
  private readonly pieces: Piece[] = [];
  /** In ascending order. */
  private free: Span[];

  constructor(memoryBytes: number) {
    this.memoryBytes = memoryBytes;
    this.free = [
      { start: FREE_MEMORY_START, end: EBDA },
      { start: EXTENDED_MEMORY, end: memoryBytes },
    ];
  }

  isFree(start: number, length: number): boolean {
    return this.free.some((span) => start >= span.start && start + length <= span.end);
  }

  /** Keeps later searches away from a range. */
  avoid(start: number, length: number): void {
    const end = start + length;
    this.free = this.free
      .flatMap((span) => [
        { start: span.start, end: Math.min(span.end, start) },
        { start: Math.max(span.start, end), end: span.end },
      ])
      .filter((span) => span.start < span.end);
  }

  /** `what` begins a sentence if the place is no RAM. Of pieces that overlap, the last one wins. */
  place(what: string, start: number, bytes: Uint8Array, length: number = bytes.length): void {
    const end = start + length;
    if (end > this.memoryBytes) throw this.tooLarge(what, end);
    if (start < FREE_MEMORY_START || (start < EXTENDED_MEMORY && end > EBDA)) {
      throw new BadImage(
        `${what} would load at ${hex(start)}-${hex(end - 1)}, over the firmware or video memory. Link it at 1 MiB or above.`,
      );
    }
    this.pieces.push({ start, end, bytes });
    this.top = Math.max(this.top, end);
    this.avoid(start, length);
  }

  find(length: number, wish: Wish = {}): number | undefined {
    const { from = PAGE_BYTES, below = this.memoryBytes, alignment = PAGE_BYTES, high = false } = wish;
    for (const span of high ? this.free.toReversed() : this.free) {
      const first = alignUp(Math.max(span.start, from), alignment);
      const last = alignDown(Math.min(span.end, below) - length, alignment);
      if (first <= last) return high ? last : first;
    }
    return undefined;
  }

  /** Sets aside zeroed memory, and returns its address. */
  reserve(what: string, length: number, wish: Wish = {}): number {
    const start = this.find(length, wish);
    if (start === undefined) throw this.tooLarge(what, Math.max(this.top, wish.from ?? 0) + length);
    this.place(what, start, new Uint8Array(), length);
    return start;
  }

  /** Places `bytes` wherever the wish allows, and returns their address. */
  add(what: string, bytes: Uint8Array, wish: Wish = {}): number {
    const start = this.reserve(what, bytes.length, wish);
    this.place(what, start, bytes);
    return start;
  }

  tooLarge(what: string, needed: number): BadImage {
    const amount = Math.max(needed, this.memoryBytes + 1);
    return new BadImage(
      `${what} does not fit in RAM: at least ${inMiB(amount)} are needed, and the machine has ${inMiB(this.memoryBytes)}.`,
    );
  }

  writeTo(ram: Ram): void {
    for (const { start, end, bytes } of this.pieces) {
      ram.write(start, bytes);
      clear(ram, start + bytes.length, end);
    }
  }
}

/** Leaves pages alone that are zero already, so that a large .bss costs the host no memory. */
function clear(ram: Ram, start: number, end: number): void {
  for (let address = start; address < end; address++) {
    if (ram.bytes[address] === 0) continue;
    const stop = Math.min(end, alignUp(address + 1, PAGE_BYTES));
    ram.write(address, new Uint8Array(stop - address));
    address = stop - 1;
  }
}
