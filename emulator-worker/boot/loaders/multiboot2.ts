/** Multiboot2 2.0: the header and its tags, section 3.1. */
import { BadImage } from '../bad-image.ts';
import { alignUp, concat, u32 } from '../bytes.ts';
import type { Elf } from '../elf/elf.ts';
import { EXTENDED_MEMORY } from '../firmware/layout.ts';
import { Reader } from '../reader.ts';
import type { LoadedKernel, LoadRequest } from './loader.ts';
import type { MemoryPlan } from './memory-plan.ts';
import { MULTIBOOT_2 } from './multiboot-header.ts';
import { chooseMode } from './multiboot-video.ts';
import {
  LAST_DEFINED_TAG,
  placeTaggedInformation,
  TAG_ALIGNMENT,
  TAG_HEADER_BYTES,
} from './multiboot2-information.ts';
import { imageOfAddressFields, imageOfElf, type PhysicalImage, placeImage } from './physical-image.ts';

const LOADER_MAGIC = 0x36d76289;
const HEADER = { architecture: 4, length: 8, tags: 16 } as const;
const ARCHITECTURE_I386 = 0;

/** The console, alignment and EFI tags ask nothing that a BIOS machine with a text screen does not do anyway. */
const TAG = { end: 0, request: 1, addresses: 2, entry: 3, framebuffer: 5, relocatable: 10 } as const;
const OPTIONAL = 1;
const PREFERENCE = { none: 0, high: 2 } as const;
/** A load address that stands for "the start of the file". */
const FILE_START = 0xffffffff;

/** A kernel may demand any information that is defined; as with GRUB, what does not exist is left out. */
function checkRequest(content: Reader): void {
  for (let offset = 0; content.has(offset, 4); offset += 4) {
    const type = content.u32(offset);
    if (type > LAST_DEFINED_TAG) {
      throw new BadImage(
        `The kernel demands boot information of type ${type}, which Multiboot 2 does not define.`,
      );
    }
  }
}

/** The content of each tag, by type. */
function readTags(file: Reader, start: number): Map<number, Reader> {
  if (file.u32(start + HEADER.architecture) !== ARCHITECTURE_I386) {
    throw new BadImage(
      'The Multiboot 2 header is for another architecture: its second field must be 0, for x86.',
    );
  }
  const end = Math.min(start + file.u32(start + HEADER.length), MULTIBOOT_2.searchBytes);
  const tags = new Map<number, Reader>();
  for (let offset = start + HEADER.tags; offset + TAG_HEADER_BYTES <= end; ) {
    const [type, flags, size] = [file.u16(offset), file.u16(offset + 2), file.u32(offset + 4)];
    if (type === TAG.end) break;
    const required = (flags & OPTIONAL) === 0;
    if (size < TAG_HEADER_BYTES || offset + size > end || (required && type > TAG.relocatable)) {
      throw new BadImage(
        `The Multiboot 2 header has a bad tag, of type ${type} and size ${size}. Does each tag start on a multiple of 8 bytes?`,
      );
    }
    const content = file.slice(offset + TAG_HEADER_BYTES, size - TAG_HEADER_BYTES);
    if (type === TAG.request && required) checkRequest(content);
    tags.set(type, content);
    offset += alignUp(size, TAG_ALIGNMENT);
  }
  return tags;
}

function readImage(
  file: Reader,
  offset: number,
  tags: Map<number, Reader>,
  elf: Elf | undefined,
): PhysicalImage {
  const addresses = tags.get(TAG.addresses);
  const entry = tags.get(TAG.entry)?.u32(0);
  if (!addresses && elf) {
    const image = imageOfElf(elf);
    return { ...image, entry: entry ?? image.entry };
  }
  if (!addresses)
    throw new BadImage('The Multiboot 2 kernel is no ELF file, so its header needs an address tag.');
  if (entry === undefined)
    throw new BadImage('The Multiboot 2 header has an address tag, but no entry address tag.');
  const header = addresses.u32(0);
  const load = addresses.u32(4) === FILE_START ? header - offset : addresses.u32(4);
  const fields = new Reader(concat([u32(header), u32(load), addresses.slice(8, 8).bytes]), 'The address tag');
  return { pieces: [imageOfAddressFields(file.bytes, offset, fields)], entry };
}

function startOf({ pieces }: PhysicalImage): number {
  return Math.min(...pieces.map(({ address }) => address));
}

/** Section 3.1.13. With no preference, the kernel stays where it was linked if it may. */
function relocate(image: PhysicalImage, tag: Reader, memory: MemoryPlan): PhysicalImage {
  const [lowest, highest, alignment, preference] = [0, 4, 8, 12].map((offset) => tag.u32(offset));
  const start = startOf(image);
  const length = Math.max(...image.pieces.map(({ address, memorySize }) => address + memorySize)) - start;
  const wish = {
    from: Math.max(lowest, EXTENDED_MEMORY),
    below: highest + 1,
    alignment: Math.max(alignment, 1),
    high: preference === PREFERENCE.high,
  };
  const mayStay = preference === PREFERENCE.none && start >= lowest;
  const base =
    mayStay && memory.find(length, { ...wish, from: start }) === start ? start : memory.find(length, wish);
  if (base === undefined) throw memory.tooLarge('The kernel', wish.from + length);
  return {
    pieces: image.pieces.map((piece) => ({ ...piece, address: piece.address - start + base })),
    entry: image.entry - start + base,
  };
}

export function loadMultiboot2(
  bytes: Uint8Array,
  offset: number,
  elf: Elf | undefined,
  request: LoadRequest,
): LoadedKernel {
  const file = new Reader(bytes, 'The Multiboot 2 header');
  const tags = readTags(file, offset);
  const linked = readImage(file, offset, tags, elf);
  const relocatable = tags.get(TAG.relocatable);
  const image = relocatable ? relocate(linked, relocatable, request.memory) : linked;
  placeImage(request.memory, image);

  const wish = tags.get(TAG.framebuffer);
  const video = wish && chooseMode(wish.u32(0), wish.u32(4), wish.u32(8));
  const ebx = placeTaggedInformation(request, { elf, video, loadBase: relocatable && startOf(image) });
  return { entry: { mode: 'protected', eip: image.entry, eax: LOADER_MAGIC, ebx }, video };
}
