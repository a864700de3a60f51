/** Where things go in an image: the linker script of a project that has none, and flat images. */
import { inMiB } from '../../emulator-worker/boot/bad-image.ts';
import { alignUp, hasSignature } from '../../emulator-worker/boot/bytes.ts';
import { type ElfSection, parseElf, SEGMENT_TYPE } from '../../emulator-worker/boot/elf/elf.ts';
import { hasMultibootHeader } from '../../emulator-worker/boot/loaders/multiboot-header.ts';
import { MAX_BUILT_IMAGE_BYTES } from '../../emulator-worker/limits.ts';
import { BadProject } from '../bad-project.ts';
import type { ImageKind } from '../manifest.ts';
import type { Job } from './toolchain.ts';

type Objects = Job['inputs'];

const SECTOR_BYTES = 512;
/** One BIOS call reads up to 127 sectors, and fails if the disk ends first. Loaders often ask for more than they need. */
const LEAST_DISK_BYTES = 128 * SECTOR_BYTES;
const PROGRAM_BITS = 1;
/** The low byte of a section header's flags, in both classes of ELF. */
const FLAGS_OFFSET = 8;
const ALLOCATED = 2;
const NOT_LOADED = /^\.(?:debug|comment|note|stab|llvm)/;

const isSigned = (bytes: Uint8Array): boolean => hasSignature(bytes, SECTOR_BYTES - 2, '\x55\xaa');

/** Tutorials write `.section .multiboot` with no flags. GNU ld loads such a section with its neighbours; LLD refuses. */
export function withSectionsLoaded(object: Uint8Array): Uint8Array {
  const copy = object.slice();
  for (const { name, type, header } of parseElf(copy).sections) {
    if (type === PROGRAM_BITS && header[FLAGS_OFFSET] === 0 && !NOT_LOADED.test(name))
      header[FLAGS_OFFSET] = ALLOCATED;
  }
  return copy;
}

/** The first section that passes the test, as a linker script names it. */
function sectionWhere(objects: Objects, test: (section: ElfSection) => boolean): string | undefined {
  for (const [path, object] of objects) {
    const found = parseElf(object).sections.find((section) => section.allocated && test(section));
    // LLD matches bytes, and has no escapes for its own wildcards.
    const pattern = path.replace(/[^\w./-]+/g, '*');
    if (found) return `KEEP(*/${pattern}(${found.name}))`;
  }
  return undefined;
}

function multibootScript(objects: Objects): string {
  const header = sectionWhere(objects, ({ bytes }) => hasMultibootHeader(bytes));
  return `SECTIONS {
  . = 1M;
  .text : { ${header ?? ''} KEEP(*(.multiboot*)) *(.text .text.*) }
  .rodata : ALIGN(4K) { *(.rodata .rodata.*) }
  .data : ALIGN(4K) { *(.data .data.*) }
  .bss : ALIGN(4K) { __bss_start = .; *(.bss .bss.* COMMON) }
  PROVIDE(_end = .);
}`;
}

function bootSectorScript(objects: Objects): string {
  const signed = sectionWhere(objects, ({ bytes }) => isSigned(bytes));
  return `ENTRY(__boot_sector)
SECTIONS {
  .boot 0x7c00 : { __boot_sector = .; ${signed ?? ''} }
  .text : { *(.text .text.*) }
  .rodata : { *(.rodata .rodata.*) }
  .data : { *(.data .data.*) }
  .bss : { __bss_start = .; *(.bss .bss.* COMMON) }
  __sectors = ABSOLUTE((ADDR(.bss) - 0x7c01) / 512);
  PROVIDE(_end = .);
}`;
}

/** A plain ELF kernel does well with the linker's own layout. */
export function defaultScript(kind: ImageKind, objects: Objects): string | undefined {
  if (kind === 'elf') return undefined;
  return kind === 'multiboot' ? multibootScript(objects) : bootSectorScript(objects);
}

/** The loaded bytes from the lowest load address to the highest, as `objcopy -O binary` gives them. */
export function flatten(elf: Uint8Array): Uint8Array {
  const { sections, segments } = parseElf(elf);
  const pieces = sections.flatMap(({ allocated, offset, bytes, name }) => {
    const segment = segments.find(
      (one) =>
        one.type === SEGMENT_TYPE.load && offset >= one.offset && offset < one.offset + one.bytes.length,
    );
    if (!allocated || !segment || bytes.length === 0) return [];
    return [{ name, bytes, address: segment.physical + BigInt(offset - segment.offset) }];
  });
  pieces.sort((a, b) => (a.address < b.address ? -1 : 1));
  const [first, last] = [pieces.at(0), pieces.at(-1)];
  if (!first || !last) throw new BadProject('The image is empty: the sources have no code or data.');
  const length = Math.max(
    ...pieces.map(({ address, bytes }) => Number(address - first.address) + bytes.length),
  );
  if (length > MAX_BUILT_IMAGE_BYTES) {
    throw new BadProject(
      `The flat image would be over the limit of ${inMiB(MAX_BUILT_IMAGE_BYTES)}, from ${first.name} at 0x${first.address.toString(16)} to ${last.name} at 0x${last.address.toString(16)}. Load them closer together, with AT() in the linker script.`,
    );
  }
  const image = new Uint8Array(length);
  for (const { address, bytes } of pieces) image.set(bytes, Number(address - first.address));
  return image;
}

/** A flat image as a disk of whole sectors. */
export function bootDisk(flat: Uint8Array): Uint8Array {
  if (!isSigned(flat)) {
    throw new BadProject(
      'The boot sector lacks its signature: bytes 510 and 511 must be 0x55 and 0xaa. End it with ".org 510" and ".word 0xaa55". If this is no boot sector, say "kind": "elf" in longmode.json.',
    );
  }
  if (flat.length === SECTOR_BYTES) return flat;
  const disk = new Uint8Array(Math.max(alignUp(flat.length, SECTOR_BYTES), LEAST_DISK_BYTES));
  disk.set(flat);
  return disk;
}
