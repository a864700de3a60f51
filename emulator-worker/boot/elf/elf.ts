/** The parts of an ELF file that a loader needs (System V ABI, "Object Files" and "Program Loading"). */
import { BadImage } from '../bad-image.ts';
import { alignUp, hasSignature } from '../bytes.ts';
import { Reader } from '../reader.ts';

export const FILE_TYPE = { relocatable: 1, executable: 2, shared: 3, core: 4 } as const;
export const SEGMENT_TYPE = { load: 1, dynamic: 2, note: 4 } as const;
export const SECTION_TYPE = { stringTable: 3, noBits: 8 } as const;
export const MACHINE = { i386: 3, x86_64: 62 } as const;

const SEGMENT_FLAG = { execute: 1, write: 2 } as const;
const SECTION_ALLOCATED = 2;
const IDENTITY = { class: 4, encoding: 5, type: 16, machine: 18 } as const;
const CLASS = { elf32: 1, elf64: 2 } as const;
const BIG_ENDIAN = 2;
const NOTE_HEADER_BYTES = 12;
const MAX_SEGMENTS = 256;
const MAX_NOTES = 256;

/** Where the two classes keep each field. */
const LAYOUTS = {
  32: {
    file: { entry: 24, segments: 28, sections: 32, sizes: 42 },
    segment: {
      offset: 4,
      virtual: 8,
      physical: 12,
      fileSize: 16,
      memorySize: 20,
      flags: 24,
      align: 28,
      bytes: 32,
    },
    section: { flags: 8, address: 12, offset: 16, size: 20, bytes: 40 },
  },
  64: {
    file: { entry: 24, segments: 32, sections: 40, sizes: 54 },
    segment: {
      flags: 4,
      offset: 8,
      virtual: 16,
      physical: 24,
      fileSize: 32,
      memorySize: 40,
      align: 48,
      bytes: 56,
    },
    section: { flags: 8, address: 16, offset: 24, size: 32, bytes: 64 },
  },
} as const;

const OTHER_MACHINES: Readonly<Record<number, string>> = {
  2: 'SPARC',
  8: 'MIPS',
  20: 'PowerPC',
  21: '64-bit PowerPC',
  22: 'IBM Z',
  40: 'ARM',
  43: 'SPARC V9',
  50: 'Itanium',
  83: 'AVR',
  94: 'Xtensa',
  183: 'AArch64 (64-bit ARM)',
  243: 'RISC-V',
  258: 'LoongArch',
};

export interface ElfSegment {
  readonly type: number;
  readonly offset: number;
  readonly virtual: bigint;
  readonly physical: bigint;
  /** What the file holds. The rest of `memorySize` is zeros. */
  readonly bytes: Uint8Array;
  readonly memorySize: number;
  readonly alignment: number;
  readonly writable: boolean;
  readonly executable: boolean;
}

export interface ElfSection {
  readonly name: string;
  readonly type: number;
  /** Whether a segment puts it in memory. */
  readonly allocated: boolean;
  readonly offset: number;
  readonly bytes: Uint8Array;
  readonly header: Uint8Array;
}

export interface ElfNote {
  readonly owner: string;
  readonly type: number;
  readonly content: Reader;
}

export interface Elf {
  readonly bits: 32 | 64;
  readonly type: number;
  readonly machine: number;
  readonly entry: bigint;
  readonly segments: readonly ElfSegment[];
  /** Empty if the table is missing or damaged: a kernel boots without it. */
  readonly sections: readonly ElfSection[];
  readonly sectionNamesIndex: number;
  readonly notes: readonly ElfNote[];
}

export function isElf(head: Uint8Array): boolean {
  return hasSignature(head, 0, '\x7fELF');
}

/** An address or an offset, which has the width of the file's class. */
export function readWord(reader: Reader, bits: Elf['bits'], offset: number): bigint {
  return bits === 64 ? reader.u64(offset) : BigInt(reader.u32(offset));
}

export function sectionAddressOffset(bits: Elf['bits']): number {
  return LAYOUTS[bits].section.address;
}

function readMachine(file: Reader): number {
  const [first, second] = file.slice(IDENTITY.machine, 2).bytes;
  const bigEndian = file.u8(IDENTITY.encoding) === BIG_ENDIAN;
  const machine = bigEndian ? (first << 8) | second : (second << 8) | first;
  if (!bigEndian && (machine === MACHINE.i386 || machine === MACHINE.x86_64)) return machine;
  const name = OTHER_MACHINES[machine] ?? `machine type ${machine}`;
  throw new BadImage(`The ELF file is for another architecture, ${name}. Longmode runs x86 and x86-64.`);
}

function readSegment(file: Reader, bits: Elf['bits'], header: Reader): ElfSegment {
  const at = LAYOUTS[bits].segment;
  const size = (offset: number): number => Number(readWord(header, bits, offset));
  const type = header.u32(0);
  const hasBytes = size(at.fileSize) > 0 && Object.values<number>(SEGMENT_TYPE).includes(type);
  if (type === SEGMENT_TYPE.load && size(at.fileSize) > size(at.memorySize)) {
    throw new BadImage('The ELF file is damaged: a segment is larger in the file than in memory.');
  }
  return {
    type,
    offset: size(at.offset),
    virtual: readWord(header, bits, at.virtual),
    physical: readWord(header, bits, at.physical),
    bytes: hasBytes ? file.slice(size(at.offset), size(at.fileSize)).bytes : new Uint8Array(),
    memorySize: size(at.memorySize),
    alignment: size(at.align),
    writable: (header.u32(at.flags) & SEGMENT_FLAG.write) !== 0,
    executable: (header.u32(at.flags) & SEGMENT_FLAG.execute) !== 0,
  };
}

function readSections(file: Reader, bits: Elf['bits'], headers: Reader[], namesIndex: number): ElfSection[] {
  const at = LAYOUTS[bits].section;
  const content = (header: Reader): { type: number; offset: number; bytes: Uint8Array } => {
    const [offset, size] = [at.offset, at.size].map((field) => Number(readWord(header, bits, field)));
    const type = header.u32(4);
    const inFile = type !== SECTION_TYPE.noBits && file.has(offset, size);
    return { type, offset, bytes: inFile ? file.slice(offset, size).bytes : new Uint8Array() };
  };
  const names = namesIndex < headers.length ? content(headers[namesIndex]).bytes : new Uint8Array();
  const nameReader = new Reader(names, 'The ELF file');
  return headers.map((header) => ({
    ...content(header),
    name: nameReader.string(header.u32(0)),
    allocated: (header.u32(at.flags) & SECTION_ALLOCATED) !== 0,
    header: header.bytes,
  }));
}

function readNotes(segment: ElfSegment): ElfNote[] {
  const area = new Reader(segment.bytes, 'An ELF note');
  const alignment = segment.alignment === 8 ? 8 : 4;
  const notes: ElfNote[] = [];
  for (let offset = 0; area.has(offset, NOTE_HEADER_BYTES) && notes.length < MAX_NOTES; ) {
    const [ownerBytes, contentBytes, type] = [0, 4, 8].map((field) => area.u32(offset + field));
    const start = alignUp(offset + NOTE_HEADER_BYTES + ownerBytes, alignment);
    if (!area.has(start, contentBytes)) break;
    const owner = area.slice(offset + NOTE_HEADER_BYTES, ownerBytes).string(0);
    notes.push({ owner, type, content: area.slice(start, contentBytes) });
    offset = alignUp(start + contentBytes, alignment);
  }
  return notes;
}

/** Throws BadImage unless this is a whole ELF file for x86. */
export function parseElf(bytes: Uint8Array): Elf {
  const file = new Reader(bytes, 'The ELF file');
  const machine = readMachine(file);
  const fileClass = file.u8(IDENTITY.class);
  if (fileClass !== CLASS.elf32 && fileClass !== CLASS.elf64) {
    throw new BadImage('The ELF file is damaged: it has neither 32 nor 64 bits.');
  }
  const bits = fileClass === CLASS.elf64 ? 64 : 32;
  const layout = LAYOUTS[bits];
  const word = (offset: number): bigint => readWord(file, bits, offset);
  const [segmentStride, segmentCount, sectionStride, sectionCount, sectionNamesIndex] = [0, 1, 2, 3, 4].map(
    (index) => file.u16(layout.file.sizes + 2 * index),
  );
  if (segmentCount > MAX_SEGMENTS) {
    throw new BadImage(`The ELF file has ${segmentCount} segments, and the limit is ${MAX_SEGMENTS}.`);
  }
  const table = (start: number, count: number, stride: number): Reader[] =>
    Array.from({ length: count }, (_, index) => file.slice(start + index * stride, stride));

  const segmentHeaders = table(Number(word(layout.file.segments)), segmentCount, segmentStride);
  const segments = segmentHeaders.map((header) => readSegment(file, bits, header));
  const sectionsAt = Number(word(layout.file.sections));
  const hasSections =
    sectionStride === layout.section.bytes && file.has(sectionsAt, sectionCount * sectionStride);
  const sectionHeaders = hasSections ? table(sectionsAt, sectionCount, sectionStride) : [];
  return {
    bits,
    type: file.u16(IDENTITY.type),
    machine,
    entry: word(layout.file.entry),
    segments,
    sections: readSections(file, bits, sectionHeaders, sectionNamesIndex),
    sectionNamesIndex,
    notes: segments.filter(({ type }) => type === SEGMENT_TYPE.note).flatMap(readNotes),
  };
}

/** The segments that take up memory. */
export function loadableSegments(elf: Elf): ElfSegment[] {
  const segments = elf.segments.filter(
    ({ type, memorySize }) => type === SEGMENT_TYPE.load && memorySize > 0,
  );
  if (segments.length === 0)
    throw new BadImage('The ELF file has nothing to load. Is the linker script right?');
  return segments;
}

export function holdsAddress(segment: ElfSegment, virtual: bigint): boolean {
  return virtual >= segment.virtual && virtual < segment.virtual + BigInt(segment.memorySize);
}
