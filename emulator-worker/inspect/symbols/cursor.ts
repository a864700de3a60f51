/** Reads a section of an ELF file from front to back. */
import { viewOf } from '../../boot/bytes.ts';

/** Debug information that cannot be read on from here. What was read before it still counts. */
export class Damaged extends Error {}

/** Longer names and paths are cut. */
const MAX_STRING_BYTES = 1024;
const MAX_LEB_BYTES = 10;
/** In place of a unit's length, it announces the 64-bit format. */
const LONG_FORMAT = 0xffffffff;

const utf8 = new TextDecoder();

export function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Damaged) return undefined;
    throw error;
  }
}

/** Names are shown in terminals, so they lose their control characters. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}]/gu, '\ufffd');
}

export function stringAt(bytes: Uint8Array, offset: number): string {
  const window = bytes.subarray(offset, offset + MAX_STRING_BYTES);
  const end = window.indexOf(0);
  return printable(utf8.decode(end < 0 ? window : window.subarray(0, end)));
}

/** Offsets count from the start of the section, and reading past `end` throws `Damaged`. */
export class Cursor {
  offset: number;
  readonly end: number;
  /** The width of an offset into a section: 8 in 64-bit DWARF. */
  offsetBytes = 4;
  private readonly bytes: Uint8Array;
  private readonly view: DataView;

  constructor(bytes: Uint8Array, offset = 0, end: number = bytes.length) {
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.offset = offset;
    this.end = end;
  }

  get done(): boolean {
    return this.offset >= this.end;
  }

  /** Gives the offset of what it skipped. */
  skip(length: number): number {
    const { offset } = this;
    if (!(offset >= 0 && length >= 0 && offset + length <= this.end)) throw new Damaged();
    this.offset += length;
    return offset;
  }

  /** Skips so many bytes, and gives a cursor over just those. */
  take(length: number): Cursor {
    const part = new Cursor(this.bytes, this.skip(length), this.offset);
    part.offsetBytes = this.offsetBytes;
    return part;
  }

  /** Takes a record that begins with its own length (DWARF 5, 7.4). */
  unit(): Cursor {
    const length = this.unsigned(4);
    this.offsetBytes = length === LONG_FORMAT ? 8 : 4;
    return this.take(length === LONG_FORMAT ? this.unsigned(8) : length);
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  unsigned(length: number): number {
    const start = this.skip(length);
    let value = 0;
    for (let index = Math.min(length, 8) - 1; index >= 0; index--)
      value = value * 256 + this.bytes[start + index];
    return value;
  }

  address(length: number): bigint {
    return length === 8 ? this.view.getBigUint64(this.skip(8), true) : BigInt(this.unsigned(length));
  }

  sectionOffset(): number {
    return this.unsigned(this.offsetBytes);
  }

  uleb(): number {
    return this.leb(false);
  }

  sleb(): number {
    return this.leb(true);
  }

  string(): string {
    return stringAt(this.bytes, this.skipString());
  }

  skipString(): number {
    const end = this.bytes.indexOf(0, this.offset);
    return this.skip(end < 0 ? -1 : end + 1 - this.offset);
  }

  /** Seven bits a byte, lowest first. The top bit says that more follow. */
  private leb(signed: boolean): number {
    let value = 0;
    for (let count = 0, scale = 1; count < MAX_LEB_BYTES; count++, scale *= 0x80) {
      const byte = this.u8();
      if (byte < 0x80) return value + (signed && byte >= 0x40 ? byte - 0x80 : byte) * scale;
      value += (byte - 0x80) * scale;
    }
    throw new Damaged();
  }
}
