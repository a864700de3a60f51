/** The VGA's standard modes, and the register values that make them. */
import { ADDRESS } from '../../../devices/pc-layout.ts';
import {
  ALL_PLANES,
  ATTRIBUTE_MODE,
  type Bank,
  CLOCKING,
  GRAPHICS_MISCELLANEOUS,
  GRAPHICS_MODE,
  MEMORY_MODE,
  MISCELLANEOUS,
} from '../../../devices/vga/registers.ts';
import { BDA } from '../bios-data.ts';
import type { Platform } from '../platform.ts';
import type { PaletteName } from './default-palettes.ts';

/** How pixels lie in memory: as on a CGA with two bits or one, a bit in each of four planes, or a byte each. */
type Layout = 'text' | 'cga4' | 'cga2' | 'planar' | 'packed';
export type ScanLines = keyof typeof VERTICAL;

export interface VideoMode {
  readonly layout: Layout;
  readonly columns: 40 | 80;
  /** A mode of 200 lines shows each of them twice. */
  readonly lines: ScanLines;
  readonly characterHeight: 8 | 14 | 16;
  readonly palette: PaletteName;
  readonly colours: number;
  readonly pageBytes: number;
}

export const COLOUR_TEXT = 0x03;
export const COLOURS_256 = 0x13;

function mode(
  layout: Layout,
  columns: 40 | 80,
  lines: ScanLines,
  palette: PaletteName,
  colours: number,
  pageBytes: number,
): VideoMode {
  return { layout, columns, lines, characterHeight: characterHeightFor(lines), palette, colours, pageBytes };
}

export function characterHeightFor(lines: ScanLines): 8 | 14 | 16 {
  if (lines === 200) return 8;
  return lines === 350 ? 14 : 16;
}

/** IBM's BIOS counts no colours in a monochrome mode. */
export const MODES: Readonly<Partial<Record<number, VideoMode>>> = {
  0x00: mode('text', 40, 400, 'ega', 16, 0x800),
  0x01: mode('text', 40, 400, 'ega', 16, 0x800),
  0x02: mode('text', 80, 400, 'ega', 16, 0x1000),
  0x03: mode('text', 80, 400, 'ega', 16, 0x1000),
  0x04: mode('cga4', 40, 200, 'cga4', 4, 0x4000),
  0x05: mode('cga4', 40, 200, 'cga4', 4, 0x4000),
  0x06: mode('cga2', 80, 200, 'cga2', 2, 0x4000),
  0x07: mode('text', 80, 400, 'monochromeText', 0, 0x1000),
  0x0d: mode('planar', 40, 200, 'cga16', 16, 0x2000),
  0x0e: mode('planar', 80, 200, 'cga16', 16, 0x4000),
  0x0f: mode('planar', 80, 350, 'monochrome', 0, 0x8000),
  0x10: mode('planar', 80, 350, 'ega', 16, 0x8000),
  0x11: mode('planar', 80, 480, 'blackAndWhite', 2, 0xa000),
  0x12: mode('planar', 80, 480, 'ega', 16, 0xa000),
  0x13: mode('packed', 40, 200, 'vga', 256, 0x10000),
};

/** Undefined in a VBE mode. */
export function currentMode(pc: Platform): VideoMode | undefined {
  return MODES[pc.get(BDA.videoMode)];
}

/** Where a mode's memory appears, and the graphics controller's number for that place. */
export function windowOf({ layout, colours }: VideoMode): { base: number; length: number; map: number } {
  if (layout === 'planar' || layout === 'packed') return { base: ADDRESS.vgaWindow, length: 0x10000, map: 1 };
  return colours === 0
    ? { base: 0xb0000, length: 0x8000, map: 2 }
    : { base: 0xb8000, length: 0x8000, map: 3 };
}

export function pagesOf(mode: VideoMode): number {
  if (mode.layout === 'cga4' || mode.layout === 'cga2') return 1;
  return Math.min(Math.floor(windowOf(mode).length / mode.pageBytes), PAGES);
}

/** The BIOS keeps this many cursors. */
export const PAGES = 8;

/** CRT controller registers 0 to 5: the total, the displayed part, the blanking and the retrace of a line. */
const HORIZONTAL = {
  narrowText: [0x2d, 0x27, 0x28, 0x90, 0x2b, 0xa0],
  wideText: [0x5f, 0x4f, 0x50, 0x82, 0x55, 0x81],
  narrow: [0x2d, 0x27, 0x28, 0x90, 0x2b, 0x80],
  wide: [0x5f, 0x4f, 0x50, 0x82, 0x54, 0x80],
} as const;

/** The polarity of the synchronisation pulses tells the monitor the number of lines. */
const LINES_400 = {
  total: [0xbf, 0x1f],
  retrace: [0x9c, 0x8e],
  end: 0x8f,
  blanking: [0x96, 0xb9],
  polarity: 0x40,
} as const;
const VERTICAL = {
  200: LINES_400,
  350: { total: [0xbf, 0x1f], retrace: [0x83, 0x85], end: 0x5d, blanking: [0x63, 0xba], polarity: 0x80 },
  400: LINES_400,
  480: { total: [0x0b, 0x3e], retrace: [0xea, 0x8c], end: 0xdf, blanking: [0xe7, 0x04], polarity: 0xc0 },
} as const;

const EXTENDED_MEMORY = 0x02;
const PLANAR_MEMORY = EXTENDED_MEMORY | MEMORY_MODE.sequential;
const { oddEven, interleaved, colours256 } = GRAPHICS_MODE;

/** `addressing` is the CRT controller's mode register; `rowScan` is the last scan line of a row. */
const LAYOUTS = {
  text: {
    mapMask: 0x3,
    memory: EXTENDED_MEMORY,
    shift: oddEven,
    addressing: 0xa3,
    underline: 0x1f,
    rowScan: 0,
  },
  cga4: {
    mapMask: 0x3,
    memory: EXTENDED_MEMORY,
    shift: oddEven | interleaved,
    addressing: 0xa2,
    underline: 0,
    rowScan: 1,
  },
  cga2: { mapMask: 0x1, memory: PLANAR_MEMORY, shift: 0, addressing: 0xc2, underline: 0, rowScan: 1 },
  planar: {
    mapMask: ALL_PLANES,
    memory: PLANAR_MEMORY,
    shift: 0,
    addressing: 0xe3,
    underline: 0,
    rowScan: 0,
  },
  packed: {
    mapMask: ALL_PLANES,
    memory: PLANAR_MEMORY | MEMORY_MODE.chain4,
    shift: colours256,
    addressing: 0xa3,
    underline: 0x40,
    rowScan: 1,
  },
} as const;

const SEQUENCER_RUNNING = 0x03;
const ODD_EVEN_HIGH_PAGE = 0x20;
const MAX_SCAN_LINE = { lineCompareBit9: 0x40, doubleScan: 0x80 } as const;
const ATTRIBUTES = { graphics: 0x01, monochrome: 0x02, lineGraphics: 0x04, eightBits: 0x40 } as const;
const NINE_DOT_PANNING = 8;

export type RegisterValues = Readonly<Record<Bank, readonly number[]>> & { readonly miscellaneous: number };

function attributeMode({ layout, colours }: VideoMode): number {
  const monochrome = colours === 0 ? ATTRIBUTES.monochrome | ATTRIBUTE_MODE.blink : 0;
  if (layout === 'text') return ATTRIBUTES.lineGraphics | ATTRIBUTE_MODE.blink | monochrome;
  return ATTRIBUTES.graphics | monochrome | (layout === 'packed' ? ATTRIBUTES.eightBits : 0);
}

/** `palette` is the attribute controller's sixteen colours. */
export function registerValues(mode: VideoMode, palette: readonly number[]): RegisterValues {
  const { mapMask, memory, shift, addressing, underline, rowScan } = LAYOUTS[mode.layout];
  const { total, retrace, end, blanking, polarity } = VERTICAL[mode.lines];
  const isText = mode.layout === 'text';
  // Mode 13h takes two dots for a pixel, so its timing is that of 80 columns.
  const isNarrow = mode.columns === 40 && mode.layout !== 'packed';
  const hasNineDots = isText && mode.lines === 400;
  const horizontal = HORIZONTAL[`${isNarrow ? 'narrow' : 'wide'}${isText ? 'Text' : ''}`];
  const doubling = mode.lines === 200 && mode.layout !== 'packed' ? MAX_SCAN_LINE.doubleScan : 0;
  const maxScanLine =
    MAX_SCAN_LINE.lineCompareBit9 | doubling | (isText ? mode.characterHeight - 1 : rowScan);
  const wordsPerLine = isNarrow ? 20 : 40;
  const clocking = (hasNineDots ? 0 : CLOCKING.eightDots) | (isNarrow ? CLOCKING.halfClock : 0);
  const mapping =
    (windowOf(mode).map << GRAPHICS_MISCELLANEOUS.mapShift) |
    (shift & oddEven ? GRAPHICS_MISCELLANEOUS.chainOddEven : 0) |
    (isText ? 0 : GRAPHICS_MISCELLANEOUS.graphics);
  return {
    miscellaneous:
      polarity |
      ODD_EVEN_HIGH_PAGE |
      MISCELLANEOUS.memoryEnable |
      (hasNineDots ? MISCELLANEOUS.fastClock : 0) |
      (mode.colours === 0 ? 0 : MISCELLANEOUS.colourPorts),
    sequencer: [SEQUENCER_RUNNING, clocking, mapMask, 0, memory],
    graphics: [0, 0, 0, 0, 0, shift, mapping, ALL_PLANES, 0xff],
    crtc: [
      ...horizontal,
      ...total,
      0,
      maxScanLine,
      0,
      0,
      0,
      0,
      0,
      0,
      ...retrace,
      end,
      wordsPerLine,
      underline,
      ...blanking,
      addressing,
      0xff,
    ],
    attribute: [
      ...palette,
      attributeMode(mode),
      0,
      isText ? ALL_PLANES : mapMask,
      hasNineDots ? NINE_DOT_PANNING : 0,
      0,
    ],
  };
}
