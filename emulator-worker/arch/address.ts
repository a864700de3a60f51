/** Virtual and physical addresses, as two types that cannot be mixed up or hold an impossible value. */
import { hex } from './bit-layout.ts';
import { type Level, levelShift, PAGE_OFFSET_BITS, PAGING_GEOMETRY, pageEntry } from './page-entry.ts';

/** Four levels translate 48 bits. Bits 63:48 must repeat bit 47 (SDM vol. 1, "Canonical Addressing"). */
export const VIRTUAL_ADDRESS_BITS = 48;
export const ENTRIES_PER_TABLE = 1 << PAGING_GEOMETRY['4-level'].indexBits;

/** What the format of a page entry allows; a given processor has fewer. */
const PHYSICAL_FORMAT_BITS = pageEntry.frame.high + 1;

export type Integer = bigint | number;

function lowBits(alignment: Integer): bigint {
  const mask = BigInt(alignment) - 1n;
  if (mask < 0n || (mask & (mask + 1n)) !== 0n) throw new RangeError(`${alignment} is not a power of two.`);
  return mask;
}

function roundDown(value: bigint, alignment: Integer): bigint {
  return value & ~lowBits(alignment);
}

function roundUp(value: bigint, alignment: Integer): bigint {
  return roundDown(value + lowBits(alignment), alignment);
}

function signExtended(value: bigint): bigint {
  return BigInt.asUintN(64, BigInt.asIntN(VIRTUAL_ADDRESS_BITS, value));
}

export function isCanonical(value: bigint): boolean {
  return signExtended(value) === value;
}

export class VirtAddr {
  /** Unsigned, so the higher half starts at 0xffff800000000000. */
  readonly value: bigint;

  private constructor(value: bigint) {
    this.value = value;
  }

  /** Throws a RangeError if `value` is not canonical. */
  static from(value: Integer): VirtAddr {
    const address = VirtAddr.tryFrom(value);
    if (!address) throw new RangeError(`${hex(value)} is not canonical: bits 63:48 must repeat bit 47.`);
    return address;
  }

  static tryFrom(value: Integer): VirtAddr | undefined {
    if (typeof value === 'number' && !Number.isSafeInteger(value)) return undefined;
    return isCanonical(BigInt(value)) ? new VirtAddr(BigInt(value)) : undefined;
  }

  /** Keeps bits 47:0 and copies bit 47 upwards. */
  static signExtend(value: Integer): VirtAddr {
    return new VirtAddr(signExtended(BigInt(value)));
  }

  /** From table indices, the PML4's first. Those left out are zero. */
  static fromIndices(indices: readonly number[]): VirtAddr {
    const { levels } = PAGING_GEOMETRY['4-level'];
    if (indices.length > levels.length) throw new RangeError(`An address has ${levels.length} indices.`);
    let value = 0n;
    for (const [depth, index] of indices.entries()) {
      if (index < 0 || index >= ENTRIES_PER_TABLE) throw new RangeError(`A table has no entry ${index}.`);
      value |= BigInt(index) << BigInt(levelShift('4-level', levels[depth]));
    }
    return VirtAddr.signExtend(value);
  }

  /** Which entry of the table at `level` translates this address. */
  index(level: Level): number {
    return Number(this.value >> BigInt(levelShift('4-level', level))) % ENTRIES_PER_TABLE;
  }

  /** The PML4's first. */
  get indices(): number[] {
    return PAGING_GEOMETRY['4-level'].levels.map((level) => this.index(level));
  }

  get pageOffset(): number {
    return Number(BigInt.asUintN(PAGE_OFFSET_BITS, this.value));
  }

  /** How many canonical addresses lie below this one. */
  private get rank(): bigint {
    return BigInt.asUintN(VIRTUAL_ADDRESS_BITS, this.value);
  }

  private static atRank(rank: bigint): VirtAddr | undefined {
    return rank === BigInt.asUintN(VIRTUAL_ADDRESS_BITS, rank) ? VirtAddr.signExtend(rank) : undefined;
  }

  isAligned(alignment: Integer): boolean {
    return roundDown(this.value, alignment) === this.value;
  }

  alignDown(alignment: Integer): VirtAddr {
    return VirtAddr.signExtend(roundDown(this.value, alignment));
  }

  /** From the top of the lower half this gives the start of the higher. Throws a RangeError past the end. */
  alignUp(alignment: Integer): VirtAddr {
    const aligned = VirtAddr.atRank(roundUp(this.rank, alignment));
    if (!aligned) throw new RangeError(`No address from ${this} on is a multiple of ${hex(alignment)}.`);
    return aligned;
  }

  /** Plain addition. Throws a RangeError if the sum is in the gap or beyond either end. */
  add(bytes: Integer): VirtAddr {
    return VirtAddr.from(this.value + BigInt(bytes));
  }

  tryAdd(bytes: Integer): VirtAddr | undefined {
    return VirtAddr.tryFrom(this.value + BigInt(bytes));
  }

  /** Moves by `bytes` canonical addresses, stepping over the gap. Undefined beyond either end. */
  step(bytes: Integer): VirtAddr | undefined {
    return VirtAddr.atRank(this.rank + BigInt(bytes));
  }

  /** The inverse of `step`: the gap does not count. */
  stepsTo(other: VirtAddr): bigint {
    return other.rank - this.rank;
  }

  toString(): string {
    return hex(this.value);
  }
}

export class PhysAddr {
  /** 52 bits fit a `number` exactly. */
  readonly value: number;

  private constructor(value: number) {
    this.value = value;
  }

  /** Throws a RangeError if `value` has more than 52 bits. */
  static from(value: Integer): PhysAddr {
    const address = PhysAddr.tryFrom(value);
    if (!address) throw new RangeError(`${hex(value)} is no physical address: those have at most 52 bits.`);
    return address;
  }

  static tryFrom(value: Integer): PhysAddr | undefined {
    const number = Number(value);
    const valid = Number.isInteger(number) && number >= 0 && number < 2 ** PHYSICAL_FORMAT_BITS;
    return valid ? new PhysAddr(number) : undefined;
  }

  /** Keeps bits 51:0. */
  static truncate(value: Integer): PhysAddr {
    return PhysAddr.from(BigInt.asUintN(PHYSICAL_FORMAT_BITS, BigInt(value)));
  }

  isAligned(alignment: Integer): boolean {
    return this.alignDown(alignment).value === this.value;
  }

  alignDown(alignment: Integer): PhysAddr {
    return PhysAddr.from(roundDown(BigInt(this.value), alignment));
  }

  alignUp(alignment: Integer): PhysAddr {
    return PhysAddr.from(roundUp(BigInt(this.value), alignment));
  }

  add(bytes: Integer): PhysAddr {
    return PhysAddr.from(BigInt(this.value) + BigInt(bytes));
  }

  tryAdd(bytes: Integer): PhysAddr | undefined {
    return PhysAddr.tryFrom(BigInt(this.value) + BigInt(bytes));
  }

  toString(): string {
    return hex(this.value);
  }
}
