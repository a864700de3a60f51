/** Xen's PVH boot: an ELF note names a 32-bit entry, and EBX points to a start_info structure. */
import { concat, cString, padTo, struct, u32, u64 } from '../bytes.ts';
import type { Elf } from '../elf/elf.ts';
import { encodeRange, memoryMap, ROM } from '../firmware/layout.ts';
import { INFORMATION, type LoadedKernel, type LoadRequest } from './loader.ts';
import { imageOfElf, placeImage } from './physical-image.ts';

const PHYS32_ENTRY_NOTE = 18;
const START_INFO_MAGIC = 0x336ec578;
/** Version 1 added the memory map. */
const START_INFO_VERSION = 1;
const MAP_ENTRY_BYTES = 24;

export function pvhEntry({ notes }: Elf): number | undefined {
  return notes.find(({ owner, type }) => owner === 'Xen' && type === PHYS32_ENTRY_NOTE)?.content.u32(0);
}

export function loadPvh(elf: Elf, entry: number, request: LoadRequest): LoadedKernel {
  const { memory } = request;
  const add = (bytes: Uint8Array): number => memory.add('The boot information', bytes, INFORMATION);
  placeImage(memory, { ...imageOfElf(elf), entry });
  // Linux takes the memory after its end before it looks for modules, so they go to the top.
  const modules = request.modules.map(({ bytes, commandLine }) =>
    struct({
      address: u64(memory.add('The module', bytes, { high: true })),
      size: u64(bytes.length),
      commandLine: u64(commandLine ? add(cString(commandLine)) : 0),
      reserved: u64(0),
    }),
  );
  const ranges = memoryMap(memory.memoryBytes).map((range) => padTo(encodeRange(range), MAP_ENTRY_BYTES));
  const startInfo = struct({
    magic: u32(START_INFO_MAGIC),
    version: u32(START_INFO_VERSION),
    flags: u32(0),
    moduleCount: u32(modules.length),
    modules: u64(modules.length > 0 ? add(concat(modules)) : 0),
    commandLine: u64(add(cString(request.commandLine))),
    rsdp: u64(ROM.rsdp),
    memoryMap: u64(add(concat(ranges))),
    memoryMapEntries: u32(ranges.length),
    reserved: u32(0),
  });
  return { entry: { mode: 'protected', eip: entry, eax: 0, ebx: add(startInfo) } };
}
