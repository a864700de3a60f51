/** The 64 KiB I/O address space. */

export type AccessSize = 1 | 2 | 4;

/** A bank of device registers. Offsets count from its base; values are unsigned. */
export interface Registers {
  read(offset: number, size: AccessSize): number;
  write(offset: number, size: AccessSize, value: number): void;
}

/** What a read gives when nothing drives the bus. */
export function allOnes(size: AccessSize): number {
  return 0xffffffff >>> (32 - 8 * size);
}

export interface PortRange {
  readonly name: string;
  readonly base: number;
  readonly length: number;
  readonly registers: Registers;
  /** The widest access that the device takes whole. Wider ones are split, as the ISA bus does. Default 1. */
  readonly width?: AccessSize;
}

const PORT_COUNT = 0x10000;

export class PortBus {
  private ranges: PortRange[] = [];
  private readonly owners = new Map<number, PortRange>();

  /** Of overlapping ranges the last one mapped answers. Returns a function that unmaps it. */
  map(range: PortRange): () => void {
    this.ranges.push(range);
    this.claim(range);
    return () => {
      this.ranges = this.ranges.filter((other) => other !== range);
      this.owners.clear();
      for (const other of this.ranges) this.claim(other);
    };
  }

  nameOf(port: number): string | undefined {
    return this.owners.get(port)?.name;
  }

  read(port: number, size: AccessSize): number {
    const range = this.owners.get(port);
    if (range && size <= (range.width ?? 1)) {
      return (range.registers.read(port - range.base, size) & allOnes(size)) >>> 0;
    }
    if (size === 1) return allOnes(size);
    const half = size === 4 ? 2 : 1;
    return (this.read(port, half) | (this.read(port + half, half) << (8 * half))) >>> 0;
  }

  write(port: number, size: AccessSize, value: number): void {
    const range = this.owners.get(port);
    if (range && size <= (range.width ?? 1)) {
      range.registers.write(port - range.base, size, (value & allOnes(size)) >>> 0);
    } else if (size > 1) {
      const half = size === 4 ? 2 : 1;
      this.write(port, half, value);
      this.write(port + half, half, value >>> (8 * half));
    }
  }

  private claim(range: PortRange): void {
    const end = Math.min(range.base + range.length, PORT_COUNT);
    for (let port = range.base; port < end; port++) this.owners.set(port, range);
  }
}
