/** The tagged boot information of Multiboot2 2.0, section 3.6. */
import { alignUp, concat, cString, padTo, struct, u16, u32, zeros } from '../bytes.ts';
import type { Elf } from '../elf/elf.ts';
import { EBDA, EXTENDED_MEMORY, encodeRange, KIB, memoryMap } from '../firmware/layout.ts';
import {
  controllerInformation,
  LINEAR_FRAMEBUFFER,
  modeInformation,
  type VbeMode,
} from '../firmware/video/vbe-modes.ts';
import { RSDP_V1_BYTES, rootPointer } from '../tables/acpi-table.ts';
import { INFORMATION, LOADER_NAME, type LoadRequest, placeModules } from './loader.ts';
import { framebufferInformation } from './multiboot-video.ts';
import { placeSections, type SectionTable } from './physical-image.ts';

export const TAG_ALIGNMENT = 8;
export const TAG_HEADER_BYTES = 8;

const TAG = {
  end: 0,
  commandLine: 1,
  loaderName: 2,
  module: 3,
  memory: 4,
  memoryMap: 6,
  vbe: 7,
  framebuffer: 8,
  sections: 9,
  oldAcpi: 14,
  newAcpi: 15,
  loadBase: 21,
} as const;

export const LAST_DEFINED_TAG = TAG.loadBase;
const MAP_ENTRY_BYTES = 24;

export interface KernelFacts {
  readonly elf?: Elf;
  readonly video?: VbeMode;
  /** Where a relocatable kernel ended up. */
  readonly loadBase?: number;
}

function tag(type: number, ...content: Uint8Array[]): Uint8Array {
  const body = concat(content);
  const bytes = struct({ type: u32(type), size: u32(TAG_HEADER_BYTES + body.length), body });
  return padTo(bytes, alignUp(bytes.length, TAG_ALIGNMENT));
}

/** The specification's picture gives these fields 16 bits; its header file, GRUB and all kernels use 32. */
function sectionsTag({ count, entryBytes, namesIndex, bytes }: SectionTable): Uint8Array {
  return tag(TAG.sections, u32(count), u32(entryBytes), u32(namesIndex), bytes);
}

function vbeTag(mode: VbeMode): Uint8Array {
  return tag(
    TAG.vbe,
    struct({
      mode: u16(mode.number | LINEAR_FRAMEBUFFER),
      protectedModeInterface: zeros(6),
      controller: controllerInformation(),
      modeInformation: modeInformation(mode),
    }),
  );
}

/** Places the modules and the information, and returns the address of the latter. */
export function placeTaggedInformation(request: LoadRequest, { elf, video, loadBase }: KernelFacts): number {
  const { memory } = request;
  const modules = placeModules(request);
  const sections = elf && placeSections(memory, elf);
  const ranges = memoryMap(memory.memoryBytes).map((range) => padTo(encodeRange(range), MAP_ENTRY_BYTES));
  const tags = concat([
    tag(TAG.commandLine, cString(request.commandLine)),
    tag(TAG.loaderName, cString(LOADER_NAME)),
    ...modules.map(({ start, end, commandLine }) =>
      tag(TAG.module, u32(start), u32(end), cString(commandLine)),
    ),
    tag(TAG.memory, u32(EBDA / KIB), u32((memory.memoryBytes - EXTENDED_MEMORY) / KIB)),
    tag(TAG.memoryMap, struct({ entryBytes: u32(MAP_ENTRY_BYTES), version: u32(0) }), ...ranges),
    video ? vbeTag(video) : zeros(0),
    tag(TAG.framebuffer, framebufferInformation(video)),
    sections ? sectionsTag(sections) : zeros(0),
    tag(TAG.oldAcpi, rootPointer().subarray(0, RSDP_V1_BYTES)),
    tag(TAG.newAcpi, rootPointer()),
    loadBase === undefined ? zeros(0) : tag(TAG.loadBase, u32(loadBase)),
    tag(TAG.end),
  ]);
  const information = struct({ size: u32(TAG_HEADER_BYTES + tags.length), reserved: u32(0), tags });
  return memory.add('The boot information', information, INFORMATION);
}
