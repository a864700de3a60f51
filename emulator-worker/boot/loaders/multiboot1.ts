/** Multiboot 0.6.96. */
import { hex } from '../../arch/bit-layout.ts';
import { BadImage } from '../bad-image.ts';
import { concat, cString, padTo, struct, u16, u32, zeros } from '../bytes.ts';
import type { Elf } from '../elf/elf.ts';
import { EBDA, EXTENDED_MEMORY, encodeRange, KIB, memoryMap } from '../firmware/layout.ts';
import {
  controllerInformation,
  LINEAR_FRAMEBUFFER,
  modeInformation,
  type VbeMode,
} from '../firmware/video/vbe-modes.ts';
import { Reader } from '../reader.ts';
import { INFORMATION, LOADER_NAME, type LoadedKernel, type LoadRequest, placeModules } from './loader.ts';
import { chooseMode, framebufferInformation } from './multiboot-video.ts';
import {
  imageOfAddressFields,
  imageOfElf,
  type PhysicalImage,
  placeImage,
  placeSections,
} from './physical-image.ts';

const LOADER_MAGIC = 0x2badb002;

/** Section 3.1.1. */
const HEADER = {
  flags: 4,
  addresses: 12,
  entry: 28,
  modeType: 32,
  width: 36,
  height: 40,
  depth: 44,
} as const;
const WANTS = { alignedModules: 1 << 0, memory: 1 << 1, video: 1 << 2, addresses: 1 << 16 } as const;
/** Section 3.1.2: a loader must refuse a kernel that sets one of these which it does not know. */
const REQUIREMENTS = 0xffff;
const GRAPHICS_MODE = 0;

/** Section 3.3: which fields of the information are valid. */
const HAS = {
  memory: 1 << 0,
  commandLine: 1 << 2,
  modules: 1 << 3,
  sections: 1 << 5,
  memoryMap: 1 << 6,
  loaderName: 1 << 9,
  vbe: 1 << 11,
  framebuffer: 1 << 12,
} as const;
const FRAMEBUFFER_BYTES = 32;

/** Kernels skip the first word, which loaders fill with the file's name. A fixed one keeps runs identical. */
const KERNEL_NAME = 'kernel';

function readImage(file: Reader, offset: number, elf: Elf | undefined): PhysicalImage {
  if (file.u32(offset + HEADER.flags) & WANTS.addresses) {
    const piece = imageOfAddressFields(file.bytes, offset, file.slice(offset + HEADER.addresses, 16));
    return { pieces: [piece], entry: file.u32(offset + HEADER.entry) };
  }
  if (elf) return imageOfElf(elf);
  throw new BadImage(
    'The Multiboot kernel is no ELF file, so its header needs flag 16 and the address fields.',
  );
}

function placeInformation(request: LoadRequest, elf: Elf | undefined, video: VbeMode | undefined): number {
  const { memory, commandLine } = request;
  const add = (bytes: Uint8Array): number => memory.add('The boot information', bytes, INFORMATION);
  const modules = placeModules(request).map(({ start, end, commandLine }) =>
    struct({ start: u32(start), end: u32(end), string: u32(add(cString(commandLine))), reserved: u32(0) }),
  );
  const sections = elf && placeSections(memory, elf);
  const ranges = memoryMap(memory.memoryBytes).map(encodeRange);
  const map = concat(ranges.flatMap((range) => [u32(range.length), range]));
  const always =
    HAS.memory | HAS.commandLine | HAS.modules | HAS.memoryMap | HAS.loaderName | HAS.framebuffer;
  return add(
    struct({
      flags: u32(always | (sections ? HAS.sections : 0) | (video ? HAS.vbe : 0)),
      lowerMemory: u32(EBDA / KIB),
      upperMemory: u32((memory.memoryBytes - EXTENDED_MEMORY) / KIB),
      bootDevice: u32(0),
      commandLine: u32(add(cString(commandLine ? `${KERNEL_NAME} ${commandLine}` : KERNEL_NAME))),
      moduleCount: u32(modules.length),
      modules: u32(add(concat(modules))),
      sectionCount: u32(sections?.count ?? 0),
      sectionBytes: u32(sections?.entryBytes ?? 0),
      sections: u32(sections ? add(sections.bytes) : 0),
      sectionNamesIndex: u32(sections?.namesIndex ?? 0),
      memoryMapBytes: u32(map.length),
      memoryMap: u32(add(map)),
      drives: zeros(8),
      configurationTable: u32(0),
      loaderName: u32(add(cString(LOADER_NAME))),
      apmTable: u32(0),
      vbeController: u32(video ? add(controllerInformation()) : 0),
      vbeModeInformation: u32(video ? add(modeInformation(video)) : 0),
      vbeMode: u16(video ? video.number | LINEAR_FRAMEBUFFER : 0),
      vbeInterface: zeros(6),
      framebuffer: padTo(framebufferInformation(video), FRAMEBUFFER_BYTES),
    }),
  );
}

export function loadMultiboot1(
  bytes: Uint8Array,
  offset: number,
  elf: Elf | undefined,
  request: LoadRequest,
): LoadedKernel {
  const file = new Reader(bytes, 'The Multiboot header');
  const field = (at: number): number => file.u32(offset + at);
  const unknown = field(HEADER.flags) & REQUIREMENTS & ~(WANTS.alignedModules | WANTS.memory | WANTS.video);
  if (unknown)
    throw new BadImage(
      `The Multiboot header demands flags ${hex(unknown)}, which Multiboot does not define.`,
    );

  const image = readImage(file, offset, elf);
  placeImage(request.memory, image);
  const video =
    field(HEADER.flags) & WANTS.video && field(HEADER.modeType) === GRAPHICS_MODE
      ? chooseMode(field(HEADER.width), field(HEADER.height), field(HEADER.depth))
      : undefined;
  const ebx = placeInformation(request, elf, video);
  return { entry: { mode: 'protected', eip: image.entry, eax: LOADER_MAGIC, ebx }, video };
}
