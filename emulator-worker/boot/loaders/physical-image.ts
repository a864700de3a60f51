/** A kernel that starts with paging off: its pieces go to physical addresses below 4 GiB. */
import { hex } from '../../arch/bit-layout.ts';
import { BadImage } from '../bad-image.ts';
import { concat, u32, u64 } from '../bytes.ts';
import {
  type Elf,
  type ElfSegment,
  holdsAddress,
  loadableSegments,
  sectionAddressOffset,
} from '../elf/elf.ts';
import { EBDA, EXTENDED_MEMORY } from '../firmware/layout.ts';
import { Reader } from '../reader.ts';
import type { MemoryPlan } from './memory-plan.ts';

export interface ImagePiece {
  readonly address: number;
  readonly bytes: Uint8Array;
  readonly memorySize: number;
}

export interface PhysicalImage {
  readonly pieces: readonly ImagePiece[];
  readonly entry: number;
}

/** No RAM lies this high, so a kernel that asks for it meant a virtual address. */
const HIGHER_HALF_32 = 0x8000_0000n;

/** `ld -Ttext=0x100000` puts the file's own headers in the page below, where the ROM is. They are not needed. */
function withoutHeadersInRom(elf: Elf, segment: ElfSegment): ImagePiece {
  const { bytes, memorySize } = segment;
  const address = Number(segment.physical);
  const inRom = Math.min(EXTENDED_MEMORY - address, memorySize);
  const onlyHeaders =
    segment.offset === 0 &&
    address >= EBDA &&
    inRom > 0 &&
    elf.sections.every(
      ({ name, allocated, offset }) => !allocated || offset >= inRom || name.startsWith('.note'),
    );
  if (!onlyHeaders) return { address, bytes, memorySize };
  return { address: EXTENDED_MEMORY, bytes: bytes.subarray(inRom), memorySize: memorySize - inRom };
}

/** A higher-half kernel may name its entry by virtual address, which its segment translates. */
export function imageOfElf(elf: Elf): PhysicalImage {
  const segments = loadableSegments(elf);
  const tooHigh = segments.find(({ physical }) => physical >= HIGHER_HALF_32);
  if (tooHigh) {
    throw new BadImage(
      `The kernel asks to be loaded at the physical address ${hex(tooHigh.physical)}, where there is no RAM. A higher-half kernel needs AT(...) in its linker script.`,
    );
  }
  const home = segments.find((segment) => holdsAddress(segment, elf.entry));
  return {
    pieces: segments.map((one) => withoutHeadersInRom(elf, one)).filter(({ memorySize }) => memorySize > 0),
    entry: Number(home ? elf.entry - home.virtual + home.physical : elf.entry),
  };
}

/** The address fields of a Multiboot 1 header or a Multiboot 2 tag, which are alike. */
export function imageOfAddressFields(file: Uint8Array, headerOffset: number, fields: Reader): ImagePiece {
  const [header, load, loadEnd, bssEnd] = [0, 4, 8, 12].map((offset) => fields.u32(offset));
  const offset = headerOffset - (header - load);
  const length = loadEnd === 0 ? file.length - offset : loadEnd - load;
  const memorySize = bssEnd === 0 ? length : bssEnd - load;
  if (load > header || offset < 0 || length < 0 || memorySize < length) {
    throw new BadImage(
      `The Multiboot header's addresses contradict each other or the file: header_addr ${hex(header)} at offset ${hex(headerOffset)}, load_addr ${hex(load)}, load_end_addr ${hex(loadEnd)}, bss_end_addr ${hex(bssEnd)}.`,
    );
  }
  return { address: load, bytes: new Reader(file, 'The kernel').slice(offset, length).bytes, memorySize };
}

export function badEntry(entry: number | bigint): BadImage {
  return new BadImage(
    `The kernel's entry point ${hex(entry)} is outside all that it loads. Does it define the symbol that ENTRY names, by default _start?`,
  );
}

export function placeImage(memory: MemoryPlan, { pieces, entry }: PhysicalImage): void {
  for (const { address, bytes, memorySize } of pieces) memory.place('The kernel', address, bytes, memorySize);
  if (!pieces.some(({ address, memorySize }) => entry >= address && entry < address + memorySize)) {
    throw badEntry(entry);
  }
}

export interface SectionTable {
  readonly count: number;
  readonly entryBytes: number;
  readonly namesIndex: number;
  readonly bytes: Uint8Array;
}

/** Loads the sections that no segment holds, such as symbols, while they fit; their headers then say where. */
export function placeSections(memory: MemoryPlan, elf: Elf): SectionTable | undefined {
  if (elf.sections.length === 0) return undefined;
  // Symbols are not worth the RAM that a kernel needs to run.
  const below = (memory.top + memory.memoryBytes) / 2;
  const headers = elf.sections.map(({ allocated, bytes, header }) => {
    const wish = { from: memory.top, below, alignment: 16 };
    if (allocated || bytes.length === 0 || memory.find(bytes.length, wish) === undefined) return header;
    const address = memory.add('An ELF section', bytes, wish);
    const copy = new Uint8Array(header);
    copy.set((elf.bits === 64 ? u64 : u32)(address), sectionAddressOffset(elf.bits));
    return copy;
  });
  const entryBytes = headers[0].length;
  return { count: headers.length, entryBytes, namesIndex: elf.sectionNamesIndex, bytes: concat(headers) };
}
