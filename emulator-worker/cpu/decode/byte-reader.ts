import { type DecodeFailure, MAX_INSTRUCTION_BYTES } from './instruction.ts';

/**
 * Reads one instruction's bytes. Past the end it gives zeros and keeps counting, so the decoder need only ask
 * once, when it is done, whether it went too far.
 */
export class ByteReader {
  /** How many bytes have been read. */
  length = 0;
  private readonly bytes: Uint8Array;
  private readonly start: number;
  private readonly available: number;

  constructor(bytes: Uint8Array, start: number, end: number) {
    this.bytes = bytes;
    this.start = start;
    this.available = Math.min(end - start, MAX_INSTRUCTION_BYTES);
  }

  byte(): number {
    const offset = this.length++;
    return offset < this.available ? this.bytes[this.start + offset] : 0;
  }

  /** A little-endian number of 1, 2 or 4 bytes, sign-extended. */
  signed(size: number): number {
    let value = 0;
    for (let i = 0; i < size; i++) value |= this.byte() << (8 * i);
    const spare = 32 - 8 * size;
    return (value << spare) >> spare;
  }

  /** The same for up to 8 bytes: a bigint only if the value does not fit 32 signed bits. */
  wide(size: number): number | bigint {
    if (size < 8) return this.signed(size);
    const low = this.signed(4);
    const high = this.signed(4);
    return high === low >> 31 ? low : (BigInt(high) << 32n) | BigInt(low >>> 0);
  }

  overrun(): DecodeFailure | undefined {
    if (this.length <= this.available) return undefined;
    return this.available === MAX_INSTRUCTION_BYTES ? 'too-long' : 'truncated';
  }
}
