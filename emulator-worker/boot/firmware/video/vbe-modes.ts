/** The modes of the VESA BIOS Extension, and the two blocks that describe them (VBE 3.0, functions 00h and 01h). */
import { ADDRESS } from '../../../devices/pc-layout.ts';
import { BANK_BYTES, VIDEO_MEMORY_BYTES } from '../../../devices/vga/bochs-display.ts';
import { concat, padTo, struct, text, u8, u16, u32, zeros } from '../../bytes.ts';
import { ROM, romPointer } from '../layout.ts';

export interface VbeMode {
  readonly number: number;
  readonly width: number;
  readonly height: number;
  readonly depth: number;
}

export const CHARACTER = { width: 8, height: 16 } as const;
/** Bit 14 of a mode number. */
export const LINEAR_FRAMEBUFFER = 0x4000;

const DEPTHS = [8, 15, 16, 24, 32];

/** Width, height, and the number at each depth: VESA's where it gave one, else the one that QEMU uses. */
const NUMBERS: readonly (readonly (number | undefined)[])[] = [
  [320, 200, 0x146, 0x10d, 0x10e, 0x10f, 0x140],
  [640, 400, 0x100, undefined, undefined, undefined, 0x141],
  [640, 480, 0x101, 0x110, 0x111, 0x112, 0x142],
  [800, 600, 0x103, 0x113, 0x114, 0x115, 0x143],
  [1024, 768, 0x105, 0x116, 0x117, 0x118, 0x144],
  [1152, 864, 0x148, 0x149, 0x14a, 0x14b, 0x14c],
  [1280, 720, undefined, undefined, 0x18d, 0x18e, 0x18f],
  [1280, 768, undefined, undefined, 0x175, 0x176, 0x177],
  [1280, 800, undefined, undefined, 0x178, 0x179, 0x17a],
  [1280, 1024, 0x107, 0x119, 0x11a, 0x11b, 0x145],
  [1440, 900, undefined, undefined, 0x17e, 0x17f, 0x180],
  [1600, 1200, 0x11c, 0x11d, 0x11e, 0x11f, 0x147],
  [1920, 1080, undefined, undefined, 0x190, 0x191, 0x192],
];

export const VBE_MODES: readonly VbeMode[] = NUMBERS.flatMap(([width = 0, height = 0, ...numbers]) =>
  numbers.flatMap((number, index) => (number ? [{ number, width, height, depth: DEPTHS[index] }] : [])),
).sort((a, b) => a.number - b.number);

/** Bits of red, green, blue and padding. */
const COLOUR_SIZES: Readonly<Record<number, readonly number[]>> = {
  8: [0, 0, 0, 0],
  15: [5, 5, 5, 1],
  16: [5, 6, 5, 0],
  24: [8, 8, 8, 0],
  32: [8, 8, 8, 8],
};

const VERSION = 0x0300;
const SWITCHABLE_DAC = 1;
const MODE_ATTRIBUTE = {
  supported: 0x01,
  extended: 0x02,
  colour: 0x08,
  graphics: 0x10,
  linear: 0x80,
} as const;
const WINDOW_READ_WRITE = 0b111;
const MEMORY_MODEL = { packed: 4, direct: 6 } as const;
export const CONTROLLER_BYTES = 512;
const MAX_PIXEL_HERTZ = 400_000_000;
const MODE_BYTES = 256;
const MAX_EXTRA_PAGES = 127;

export function bytesPerLine(width: number, depth: number): number {
  return width * Math.ceil(depth / 8);
}

/** Red, green, blue and padding. Blue is lowest. */
export function colourFields(depth: number): { size: number; position: number }[] {
  const [red, green, blue, padding] = COLOUR_SIZES[depth];
  return [
    { size: red, position: green + blue },
    { size: green, position: blue },
    { size: blue, position: 0 },
    { size: padding, position: padding && red + green + blue },
  ];
}

export function controllerInformation(): Uint8Array {
  const name = u32(romPointer(ROM.vbeName));
  const block = struct({
    signature: text('VESA'),
    version: u16(VERSION),
    oemName: name,
    capabilities: u32(SWITCHABLE_DAC),
    modes: u32(romPointer(ROM.vbeModes)),
    banks: u16(VIDEO_MEMORY_BYTES / BANK_BYTES),
    softwareRevision: u16(1),
    vendorName: name,
    productName: name,
    productRevision: name,
  });
  return padTo(block, CONTROLLER_BYTES);
}

export function modeInformation({ width, height, depth }: VbeMode): Uint8Array {
  const pitch = bytesPerLine(width, depth);
  const extraPages = u8(Math.min(Math.floor(VIDEO_MEMORY_BYTES / (pitch * height)) - 1, MAX_EXTRA_PAGES));
  const colours = concat(colourFields(depth).flatMap(({ size, position }) => [u8(size), u8(position)]));
  const block = struct({
    attributes: u16(Object.values<number>(MODE_ATTRIBUTE).reduce((all, bit) => all | bit)),
    windowA: u8(WINDOW_READ_WRITE),
    windowB: u8(0),
    windowGranularityKiB: u16(BANK_BYTES / 1024),
    windowKiB: u16(BANK_BYTES / 1024),
    windowASegment: u16(ADDRESS.vgaWindow >> 4),
    windowBSegment: u16(0),
    windowFunction: u32(romPointer(ROM.vbeWindow)),
    pitch: u16(pitch),
    width: u16(width),
    height: u16(height),
    characterWidth: u8(CHARACTER.width),
    characterHeight: u8(CHARACTER.height),
    planes: u8(1),
    depth: u8(depth),
    banks: u8(1),
    memoryModel: u8(depth === 8 ? MEMORY_MODEL.packed : MEMORY_MODEL.direct),
    bankKiB: u8(0),
    extraPages,
    reserved: u8(1),
    colours,
    directColourInformation: zeros(1),
    framebuffer: u32(ADDRESS.framebuffer),
    offScreenMemory: zeros(6),
    linearPitch: u16(pitch),
    bankedExtraPages: extraPages,
    linearExtraPages: extraPages,
    linearColours: colours,
    maxPixelClock: u32(MAX_PIXEL_HERTZ),
  });
  return padTo(block, MODE_BYTES);
}
