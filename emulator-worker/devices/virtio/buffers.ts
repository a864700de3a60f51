/** Buffers scattered over RAM, used as one run of bytes: where the driver split them means nothing (2.7.4). */
import type { Ram } from '../../bus/ram.ts';

export interface Extent {
  readonly address: number;
  readonly length: number;
}

export class Buffers {
  readonly extents: readonly Extent[];
  /** Bytes in all of them. */
  readonly length: number;
  private readonly ram: Ram;

  /** Every extent must lie in RAM. */
  constructor(ram: Ram, extents: readonly Extent[]) {
    this.ram = ram;
    this.extents = extents;
    this.length = extents.reduce((sum, { length }) => sum + length, 0);
  }

  /** The parts of RAM that hold `length` bytes from `offset` on. */
  locate(offset: number, length: number): Extent[] {
    const parts: Extent[] = [];
    let position = 0;
    for (const extent of this.extents) {
      const start = Math.max(offset, position);
      const end = Math.min(offset + length, position + extent.length);
      if (start < end) parts.push({ address: extent.address + start - position, length: end - start });
      position += extent.length;
    }
    return parts;
  }

  /** A copy of some of the bytes. */
  read(offset: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    let position = 0;
    for (const part of this.locate(offset, length)) {
      bytes.set(this.ram.bytes.subarray(part.address, part.address + part.length), position);
      position += part.length;
    }
    return bytes;
  }

  /** A copy of a structure, from which to read its fields. */
  fields(offset: number, length: number): DataView {
    return new DataView(this.read(offset, length).buffer);
  }

  write(offset: number, data: Uint8Array): void {
    this.fill(offset, data.length, (target, position) =>
      target.set(data.subarray(position, position + target.length)),
    );
  }

  /** Lets `produce` write straight into each part of RAM. `position` counts from `offset`. */
  fill(offset: number, length: number, produce: (target: Uint8Array, position: number) => void): void {
    let position = 0;
    for (const part of this.locate(offset, length)) {
      this.ram.willWrite(part.address, part.length);
      produce(this.ram.bytes.subarray(part.address, part.address + part.length), position);
      position += part.length;
    }
  }
}
