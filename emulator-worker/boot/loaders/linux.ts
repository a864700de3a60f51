/**
 * The Linux/x86 boot protocol, version 2.00 and later. The kernel starts in its real-mode setup code, which
 * asks the BIOS for the rest: that is the one entry that every image of this format has.
 */
import { MIB } from '../../bus/ram.ts';
import { SECTOR_BYTES } from '../../devices/disk/disk.ts';
import { BadImage } from '../bad-image.ts';
import { alignUp, concat, cString, hasSignature, padTo, u8, u16, u32 } from '../bytes.ts';
import { EXTENDED_MEMORY } from '../firmware/layout.ts';
import { Reader } from '../reader.ts';
import type { LoadedKernel, LoadRequest } from './loader.ts';

const HEADER = {
  commandLineMagic: 0x20,
  commandLineOffset: 0x22,
  setupSectors: 0x1f1,
  systemParagraphs: 0x1f4,
  videoMode: 0x1fa,
  signature: 0x202,
  version: 0x206,
  loaderType: 0x210,
  loadFlags: 0x211,
  setupMoveSize: 0x212,
  initrd: 0x218,
  initrdSize: 0x21c,
  heapEnd: 0x224,
  commandLine: 0x228,
  initrdLimit: 0x22c,
  commandLineSize: 0x238,
  preferredAddress: 0x258,
  initSize: 0x260,
} as const;

/** The version that brought each field. */
const SINCE = {
  heap: 0x201,
  commandLinePointer: 0x202,
  initrdLimit: 0x203,
  wideSystemSize: 0x204,
  commandLineSize: 0x206,
  initSize: 0x20a,
} as const;

const LOAD_FLAG = { loadedHigh: 0x01, canUseHeap: 0x80 } as const;
const UNREGISTERED_LOADER = 0xff;
const OLD_COMMAND_LINE_MAGIC = 0xa33f;
const DEFAULTS = { setupSectors: 4, commandLineSize: 255, initrdLimit: 0x37ffffff } as const;
const VIDEO_MODES = new Map([
  ['normal', 0xffff],
  ['ext', 0xfffe],
  ['ask', 0xfffd],
]);
const PARAGRAPH = 16;

/** The protocol's two layouts. The stack and heap end, and the command line starts, `heapEnd` bytes in. */
const MODERN = { base: 0x10000, heapEnd: 0xe000 } as const;
const ANCIENT = { base: 0x90000, heapEnd: 0x9800 } as const;
/** Where a zImage, which is not loaded high, has its kernel. */
const LOW_KERNEL = 0x10000;

export function isLinuxImage(head: Uint8Array): boolean {
  return hasSignature(head, HEADER.signature, 'HdrS');
}

/** The loader, not the kernel, has to act on `vga=`. */
function videoModeIn(commandLine: string): number | undefined {
  const value = [...commandLine.matchAll(/(?:^|\s)vga=(\S+)/g)].at(-1)?.[1];
  if (value === undefined) return undefined;
  const mode = VIDEO_MODES.get(value) ?? (/^0\d/.test(value) ? Number.parseInt(value, 8) : Number(value));
  if (!Number.isInteger(mode)) throw new BadImage('vga= takes a mode number, "normal", "ext" or "ask".');
  return mode;
}

/** The kernel unpacks itself at its preferred address, and needs `init_size` bytes there. */
function reserveUnpackingRoom(header: Reader, { memory }: LoadRequest): void {
  const start = Math.max(Number(header.u64(HEADER.preferredAddress)), EXTENDED_MEMORY);
  const end = start + header.u32(HEADER.initSize);
  if (end > memory.memoryBytes) throw memory.tooLarge('The unpacked kernel', end);
  memory.avoid(0, end);
  memory.top = Math.max(memory.top, end);
}

/** Several are joined as cpio archives may be, each starting on a multiple of 4 bytes. */
function placeInitrd(limit: number, { memory, modules }: LoadRequest): { start: number; length: number } {
  const parts = modules.map(({ bytes }, index) =>
    index < modules.length - 1 ? padTo(bytes, alignUp(bytes.length, 4)) : bytes,
  );
  const bytes = parts.length === 1 ? parts[0] : concat(parts);
  if (bytes.length === 0) return { start: 0, length: 0 };
  const wish = { from: MIB, below: limit + 1, high: true };
  return { start: memory.add('The initial RAM disk', bytes, wish), length: bytes.length };
}

export function loadLinux(bytes: Uint8Array, request: LoadRequest): LoadedKernel {
  const { memory } = request;
  const file = new Reader(bytes, 'The Linux kernel');
  const version = file.u16(HEADER.version);
  const setupBytes = (1 + (file.u8(HEADER.setupSectors) || DEFAULTS.setupSectors)) * SECTOR_BYTES;
  const setup = new Uint8Array(file.slice(0, setupBytes).bytes);
  if (version >= SINCE.wideSystemSize) {
    // The size is rounded up, so the last paragraph may be short. Some images count their setup code in it.
    file.slice(0, Math.max(0, file.u32(HEADER.systemParagraphs) - 1) * PARAGRAPH);
  }

  const commandLine = cString(request.commandLine);
  const longest =
    version >= SINCE.commandLineSize ? file.u32(HEADER.commandLineSize) : DEFAULTS.commandLineSize;
  if (commandLine.length - 1 > longest) {
    throw new BadImage(
      `The command line has ${commandLine.length - 1} bytes, and this kernel takes ${longest}.`,
    );
  }

  const loadedHigh = (file.u8(HEADER.loadFlags) & LOAD_FLAG.loadedHigh) !== 0;
  const { base, heapEnd } = loadedHigh && version >= SINCE.commandLinePointer ? MODERN : ANCIENT;
  const kernel = bytes.subarray(setupBytes);
  if (setupBytes > heapEnd || (!loadedHigh && LOW_KERNEL + kernel.length > base)) {
    throw new BadImage(
      "The Linux kernel is damaged: its parts are too large for the boot protocol's layout.",
    );
  }
  memory.place('The kernel', loadedHigh ? EXTENDED_MEMORY : LOW_KERNEL, kernel);
  if (version >= SINCE.initSize) reserveUnpackingRoom(file, request);
  const initrd = placeInitrd(
    version >= SINCE.initrdLimit ? file.u32(HEADER.initrdLimit) : DEFAULTS.initrdLimit,
    request,
  );

  setup.set(u8(UNREGISTERED_LOADER), HEADER.loaderType);
  setup.set(u32(initrd.start), HEADER.initrd);
  setup.set(u32(initrd.length), HEADER.initrdSize);
  const videoMode = videoModeIn(request.commandLine);
  if (videoMode !== undefined) setup.set(u16(videoMode), HEADER.videoMode);
  if (version >= SINCE.heap) {
    setup[HEADER.loadFlags] |= LOAD_FLAG.canUseHeap;
    setup.set(u16(heapEnd - SECTOR_BYTES), HEADER.heapEnd);
  }
  if (version >= SINCE.commandLinePointer) setup.set(u32(base + heapEnd), HEADER.commandLine);
  else {
    setup.set(u16(OLD_COMMAND_LINE_MAGIC), HEADER.commandLineMagic);
    setup.set(u16(heapEnd), HEADER.commandLineOffset);
    setup.set(u16(heapEnd + commandLine.length), HEADER.setupMoveSize);
  }
  memory.place('The setup code', base, setup, heapEnd);
  memory.place('The command line', base + heapEnd, commandLine);

  // The first sector is an old floppy boot sector: the setup code starts after it.
  const codeSegment = (base + SECTOR_BYTES) / PARAGRAPH;
  return { entry: { mode: 'real', codeSegment, ip: 0, dataSegment: base / PARAGRAPH, sp: heapEnd } };
}
