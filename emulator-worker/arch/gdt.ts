/** The global descriptor table, and the descriptors that nearly every kernel puts in it. */
import {
  type CodeSegment,
  type DataSegment,
  type Descriptor,
  encodeDescriptor,
  type TssDescriptor,
} from './descriptor.ts';
import { DESCRIPTOR_BYTES } from './descriptor-layout.ts';
import { encodeSelector, selectorLayout } from './selector.ts';
import { tss64Layout } from './tss.ts';

/** As many slots as a selector can name. */
export const MAX_GDT_ENTRIES = 2 ** selectorLayout.index.width;

/** All of the 4 GiB. The accessed bit is set so that the processor never has to write to the table. */
const FLAT = {
  base: 0n,
  limit: 0xffffffff,
  granularity: true,
  available: false,
  present: true,
  accessed: true,
  dpl: 0,
  big: true,
  long: false,
};

export const KERNEL_CODE_32: CodeSegment = { kind: 'code', ...FLAT, readable: true, conforming: false };
export const KERNEL_CODE_64: CodeSegment = { ...KERNEL_CODE_32, big: false, long: true };
export const KERNEL_DATA: DataSegment = { kind: 'data', ...FLAT, writable: true, expandDown: false };
export const USER_CODE_32: CodeSegment = { ...KERNEL_CODE_32, dpl: 3 };
export const USER_CODE_64: CodeSegment = { ...KERNEL_CODE_64, dpl: 3 };
export const USER_DATA: DataSegment = { ...KERNEL_DATA, dpl: 3 };

/** For a 64-bit TSS at `base`. `bytes` includes the I/O bitmap, if there is one. */
export function tssDescriptor(base: bigint, bytes: number = tss64Layout.bytes): TssDescriptor {
  const access = { dpl: 0, present: true, available: false };
  return { kind: 'tss', bits: 64, busy: false, base, limit: bytes - 1, granularity: false, ...access };
}

export class Gdt {
  /** In 8-byte slots, the null entry included. */
  readonly capacity: number;
  private readonly slots: bigint[] = [0n];

  constructor(capacity: number = MAX_GDT_ENTRIES) {
    if (!Number.isInteger(capacity) || capacity < 1 || capacity > MAX_GDT_ENTRIES) {
      throw new RangeError(`A GDT has from 1 to ${MAX_GDT_ENTRIES} entries, not ${capacity}.`);
    }
    this.capacity = capacity;
  }

  /** Throws a RangeError unless the entries start with the null one and fit. */
  static fromRaw(entries: readonly bigint[], capacity: number = MAX_GDT_ENTRIES): Gdt {
    if (entries.length === 0) throw new RangeError('A GDT cannot be empty.');
    if (entries[0] !== 0n) throw new RangeError("A GDT's first entry must be null.");
    if (entries.some((entry) => BigInt.asUintN(64, entry) !== entry)) {
      throw new RangeError("A GDT's entries are unsigned 64-bit numbers.");
    }
    const gdt = new Gdt(capacity);
    gdt.push(entries.slice(1));
    return gdt;
  }

  /** Returns the descriptor's selector, whose RPL is its DPL. Throws a RangeError if there is no room. */
  append(descriptor: Descriptor): number {
    const index = this.slots.length;
    this.push(encodeDescriptor(descriptor));
    return encodeSelector({ index, table: 'gdt', rpl: descriptor.dpl });
  }

  get entries(): readonly bigint[] {
    return this.slots;
  }

  /** For `lgdt`: the offset of the last byte. */
  get limit(): number {
    return this.slots.length * DESCRIPTOR_BYTES - 1;
  }

  toBytes(): Uint8Array {
    const view = new DataView(new ArrayBuffer(this.limit + 1));
    for (const [index, entry] of this.slots.entries())
      view.setBigUint64(index * DESCRIPTOR_BYTES, entry, true);
    return new Uint8Array(view.buffer);
  }

  private push(entries: readonly bigint[]): void {
    const needed = this.slots.length + entries.length;
    if (needed > this.capacity) {
      throw new RangeError(`The GDT has room for ${this.capacity} entries, and ${needed} are needed.`);
    }
    this.slots.push(...entries);
  }
}
