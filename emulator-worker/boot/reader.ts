import { BadImage } from './bad-image.ts';
import { viewOf } from './bytes.ts';

/** Longer names and strings are cut. */
const MAX_STRING_BYTES = 256;

/** Reads a part of a user's file. Reading past its end is a BadImage, never a RangeError. */
export class Reader {
  readonly bytes: Uint8Array;
  private readonly view: DataView;
  /** Begins the sentence: "The ELF file". */
  private readonly what: string;

  constructor(bytes: Uint8Array, what: string) {
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.what = what;
  }

  get length(): number {
    return this.bytes.length;
  }

  has(offset: number, length: number): boolean {
    return offset >= 0 && length >= 0 && offset + length <= this.length;
  }

  slice(offset: number, length: number): Reader {
    return new Reader(this.bytes.subarray(this.checked(offset, length), offset + length), this.what);
  }

  u8(offset: number): number {
    return this.view.getUint8(this.checked(offset, 1));
  }

  u16(offset: number): number {
    return this.view.getUint16(this.checked(offset, 2), true);
  }

  u32(offset: number): number {
    return this.view.getUint32(this.checked(offset, 4), true);
  }

  u64(offset: number): bigint {
    return this.view.getBigUint64(this.checked(offset, 8), true);
  }

  /** Up to a zero byte or the end. */
  string(offset: number): string {
    const bytes = this.bytes.subarray(offset, offset + MAX_STRING_BYTES);
    const end = bytes.indexOf(0);
    return String.fromCharCode(...(end < 0 ? bytes : bytes.subarray(0, end)));
  }

  private checked(offset: number, length: number): number {
    if (this.has(offset, length)) return offset;
    throw new BadImage(
      `${this.what} is truncated or damaged: ${offset + length} bytes are needed where there are ${this.length}.`,
    );
  }
}
