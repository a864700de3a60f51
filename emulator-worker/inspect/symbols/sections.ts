/** The sections of an ELF file by name, unpacked if they were compressed. */
import { Unzlib } from 'fflate';
import { concat } from '../../boot/bytes.ts';
import { type Elf, type ElfSection, sectionAddressOffset } from '../../boot/elf/elf.ts';
import { MAX_DEBUG_SECTION_BYTES } from '../../limits.ts';
import { Cursor } from './cursor.ts';
import { byStart, type Span, spanAt } from './search.ts';

export interface Section extends ElfSection, Span {
  readonly compressed: boolean;
  /** The index of a symbol table's strings. */
  readonly link: number;
}

const FLAGS_OFFSET = 8;
const COMPRESSED = 0x800;
const ZLIB = 1;
/** What stands before the zlib stream: an `Elf_Chdr`, or in a `.zdebug` section "ZLIB" and a size. */
const HEADER_BYTES = { 32: 12, 64: 24, zdebug: 12 } as const;
/** Deflate expands at most about 1000 times, so one step makes at most 16 MiB. */
const STEP_BYTES = 0x4000;
const NOTHING = new Uint8Array();

function inflate(packed: Uint8Array): Uint8Array {
  const chunks: Uint8Array[] = [];
  let length = 0;
  const stream = new Unzlib((chunk) => {
    chunks.push(chunk);
    length += chunk.length;
  });
  try {
    for (let offset = 0; offset < packed.length; offset += STEP_BYTES) {
      stream.push(packed.subarray(offset, offset + STEP_BYTES), offset + STEP_BYTES >= packed.length);
      if (length > MAX_DEBUG_SECTION_BYTES) return NOTHING;
    }
  } catch {
    // What came before the damage is still of use.
  }
  return concat(chunks);
}

export class Sections {
  readonly all: readonly Section[];
  readonly addressBytes: number;
  private readonly bits: Elf['bits'];
  private readonly inMemory: readonly Section[];
  private readonly contents = new Map<string, Uint8Array>();

  constructor({ bits, sections }: Elf) {
    const width = bits / 8;
    this.bits = bits;
    this.addressBytes = width;
    this.all = sections.map((section) => {
      const fields = new Cursor(section.header, sectionAddressOffset(bits));
      const [start, , size] = [fields.address(width), fields.skip(width), fields.address(width)];
      const compressed = (new Cursor(section.header, FLAGS_OFFSET).unsigned(4) & COMPRESSED) !== 0;
      return { ...section, start, end: start + size, link: fields.unsigned(4), compressed };
    });
    this.inMemory = this.all.filter(({ allocated, start, end }) => allocated && end > start).sort(byStart);
  }

  /** Debug information outlives the code that the linker dropped, with an address such as 0 or -1. */
  isInMemory(address: bigint): boolean {
    return spanAt(this.inMemory, address) !== undefined;
  }

  named(name: string): Section | undefined {
    return this.all.find((section) => section.name === name);
  }

  /** Empty if there is no such section, or it cannot be unpacked. */
  content(name: string): Uint8Array {
    const bytes = this.contents.get(name) ?? this.unpack(name);
    this.contents.set(name, bytes);
    return bytes;
  }

  private unpack(name: string): Uint8Array {
    const section = this.named(name);
    if (!section) {
      const packed = this.named(`.z${name.slice(1)}`);
      return packed ? inflate(packed.bytes.subarray(HEADER_BYTES.zdebug)) : NOTHING;
    }
    if (!section.compressed) return section.bytes;
    return section.bytes[0] === ZLIB ? inflate(section.bytes.subarray(HEADER_BYTES[this.bits])) : NOTHING;
  }
}
