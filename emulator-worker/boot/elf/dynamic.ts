/** The relocations of a position-independent kernel (x86-64 psABI, "Relocation Types"). */
import { hex } from '../../arch/bit-layout.ts';
import { BadImage } from '../bad-image.ts';
import { viewOf } from '../bytes.ts';
import { Reader } from '../reader.ts';
import { type Elf, type ElfSegment, holdsAddress, loadableSegments, readWord, SEGMENT_TYPE } from './elf.ts';

export const DYNAMIC_TAG = {
  end: 0,
  neededLibrary: 1,
  pltRelocationBytes: 2,
  symbols: 6,
  relocations: 7,
  relocationBytes: 8,
  pltRelocations: 23,
  packedRelocationBytes: 35,
  packedRelocations: 36,
} as const;

const RELOCATION = { none: 0, absolute: 1, globalData: 6, jumpSlot: 7, relative: 8 } as const;
const RELOCATION_BYTES = 24;
const SYMBOL = { info: 4, section: 6, value: 8, bytes: 24 } as const;
const SECTION_INDEX = { undefined: 0, absolute: 0xfff1 } as const;
const WEAK_BINDING = 2;
const WORD_BYTES = 8;
const MAX_DYNAMIC_TAGS = 1024;
const MAX_RELOCATIONS = 1 << 20;

export function dynamicTags({ segments, bits }: Elf): Map<number, bigint> {
  const bytes = segments.find(({ type }) => type === SEGMENT_TYPE.dynamic)?.bytes ?? new Uint8Array();
  const table = new Reader(bytes, "The ELF file's dynamic section");
  const stride = (2 * bits) / 8;
  const tags = new Map<number, bigint>();
  for (let index = 0; index < MAX_DYNAMIC_TAGS && table.has(index * stride, stride); index++) {
    const tag = Number(readWord(table, bits, index * stride));
    if (tag === DYNAMIC_TAG.end) break;
    tags.set(tag, readWord(table, bits, index * stride + stride / 2));
  }
  return tags;
}

/** Copies of a kernel's segments, being changed to run `bias` bytes above where they were linked. */
class Relocator {
  readonly segments: ElfSegment[];
  private readonly tags: Map<number, bigint>;
  private readonly bias: bigint;
  private applied = 0;

  constructor(elf: Elf, bias: bigint) {
    this.segments = loadableSegments(elf).map((one) => ({ ...one, bytes: new Uint8Array(one.bytes) }));
    this.tags = dynamicTags(elf);
    this.bias = bias;
  }

  applyTable(addressTag: number, sizeTag: number): void {
    const table = this.table(addressTag, sizeTag);
    for (let offset = 0; table.has(offset, RELOCATION_BYTES); offset += RELOCATION_BYTES) {
      const [address, addend] = [table.u64(offset), table.u64(offset + 16)];
      const [type, symbol] = [table.u32(offset + 8), table.u32(offset + 12)];
      if (type !== RELOCATION.none) this.store(address, this.valueFor(type, symbol, addend));
    }
  }

  /** DT_RELR: an even word is an address, and an odd one a bitmap of the 63 words that follow. */
  applyPackedTable(): void {
    const table = this.table(DYNAMIC_TAG.packedRelocations, DYNAMIC_TAG.packedRelocationBytes);
    let next = 0n;
    for (let offset = 0; table.has(offset, WORD_BYTES); offset += WORD_BYTES) {
      const word = table.u64(offset);
      const isBitmap = (word & 1n) === 1n;
      let address = isBitmap ? next : word;
      next = address + BigInt((isBitmap ? 63 : 1) * WORD_BYTES);
      for (let bits = isBitmap ? word >> 1n : 1n; bits !== 0n; bits >>= 1n, address += BigInt(WORD_BYTES)) {
        if (bits & 1n) this.store(address, this.at(address, WORD_BYTES).u64(0) + this.bias);
      }
    }
  }

  private valueFor(type: number, symbol: number, addend: bigint): bigint {
    if (type === RELOCATION.relative) return this.bias + addend;
    if (type === RELOCATION.absolute) return this.symbolValue(symbol) + addend;
    if (type === RELOCATION.globalData || type === RELOCATION.jumpSlot) return this.symbolValue(symbol);
    throw new BadImage(
      `The kernel needs a dynamic linker, for a relocation of type ${type}. Link it with -static.`,
    );
  }

  private symbolValue(index: number): bigint {
    const address = (this.tags.get(DYNAMIC_TAG.symbols) ?? 0n) + BigInt(index * SYMBOL.bytes);
    const symbol = this.at(address, SYMBOL.bytes);
    const section = symbol.u16(SYMBOL.section);
    if (section === SECTION_INDEX.absolute) return symbol.u64(SYMBOL.value);
    if (section !== SECTION_INDEX.undefined) return symbol.u64(SYMBOL.value) + this.bias;
    if (index === 0 || symbol.u8(SYMBOL.info) >> 4 === WEAK_BINDING) return 0n;
    throw new BadImage(
      'The kernel uses a symbol that it does not define. Link it with -static to see which.',
    );
  }

  private table(addressTag: number, sizeTag: number): Reader {
    const length = Number(this.tags.get(sizeTag) ?? 0);
    return length > 0 ? this.at(this.tags.get(addressTag) ?? 0n, length) : new Reader(new Uint8Array(), '');
  }

  private at(address: bigint, length: number): Reader {
    const segment = this.segments.find((one) => holdsAddress(one, address));
    if (!segment)
      throw new BadImage(`The ELF file is damaged: its relocations use the unloaded ${hex(address)}.`);
    return new Reader(segment.bytes, 'A relocated segment').slice(Number(address - segment.virtual), length);
  }

  private store(address: bigint, value: bigint): void {
    if (++this.applied > MAX_RELOCATIONS) {
      throw new BadImage(`The kernel has more than the limit of ${MAX_RELOCATIONS} relocations.`);
    }
    viewOf(this.at(address, WORD_BYTES).bytes).setBigUint64(0, value, true);
  }
}

/** The loadable segments of a 64-bit kernel, moved up by `bias`. */
export function relocatedSegments(elf: Elf, bias: bigint): ElfSegment[] {
  const relocator = new Relocator(elf, bias);
  relocator.applyPackedTable();
  relocator.applyTable(DYNAMIC_TAG.relocations, DYNAMIC_TAG.relocationBytes);
  relocator.applyTable(DYNAMIC_TAG.pltRelocations, DYNAMIC_TAG.pltRelocationBytes);
  return relocator.segments.map((one) => ({
    ...one,
    virtual: one.virtual + bias,
    physical: one.physical + bias,
  }));
}
