/** INT 10h, function 11h: fonts for the text modes, which live in plane 2, and for the graphics modes. */
import { ADDRESS } from '../../../devices/pc-layout.ts';
import {
  type Bank,
  CRTC,
  GRAPHICS,
  GRAPHICS_MISCELLANEOUS,
  MEMORY_MODE,
  SEQUENCER,
} from '../../../devices/vga/registers.ts';
import { alignUp } from '../../bytes.ts';
import { BDA, element, VECTORS } from '../bios-data.ts';
import { type Call, chosenBy, type Service } from '../call.ts';
import { ROM, romPointer } from '../layout.ts';
import { farAddress, type Platform } from '../platform.ts';
import { changeRegister, readRegister, writeRegisters } from './adapter.ts';
import { shapeCursor, UNDERLINE_CURSOR } from './cursor.ts';
import { CHARACTERS, FONT_VECTOR, MAX_CHARACTER_HEIGHT } from './font.ts';
import { currentMode } from './modes.ts';

export interface Font {
  /** A far pointer. */
  readonly pointer: number;
  readonly height: number;
  readonly first: number;
  readonly count: number;
}

export const CHARACTER_MAP_SELECT = 3;
export const UPPER_HALF_FONT = ROM.font8 + (CHARACTERS / 2) * 8;
const ROM_FONTS = { 8: ROM.font8, 14: ROM.font14, 16: ROM.font16 } as const;
const FONT_PLANE = 2;
const BLOCK_BYTES = 0x4000;
const SCAN_LINE = 0x1f;
const DOUBLE_SCAN = 0x80;
/** The overflow register's bits 8 and 9 of the last line shown. */
const DISPLAY_END = { bit8: 0x02, bit9: 0x40 } as const;
const PAGE_ALIGNMENT = 0x100;
/** By the value of BL, in the graphics modes. With zero, DL gives the number. */
const ROW_COUNTS = [undefined, 14, 25, 43];

/** What makes plane 2 plain memory at the start of the window. */
const FONT_ACCESS: readonly (readonly [Bank, number, number])[] = [
  ['sequencer', SEQUENCER.mapMask, 1 << FONT_PLANE],
  ['sequencer', SEQUENCER.memoryMode, MEMORY_MODE.sequential],
  ['graphics', GRAPHICS.mode, 0],
  ['graphics', GRAPHICS.miscellaneous, 1 << GRAPHICS_MISCELLANEOUS.mapShift],
];

export function romFont(height: keyof typeof ROM_FONTS): Font {
  return { pointer: romPointer(ROM_FONTS[height]), height, first: 0, count: CHARACTERS };
}

function callersPointer(call: Call): number {
  return call.get('es') * 0x10000 + call.get('bp');
}

/** Blocks 4 to 7 lie between blocks 0 to 3. */
export function loadTextFont(pc: Platform, { pointer, height, first, count }: Font, block: number): void {
  const before = FONT_ACCESS.map(([bank, index]) => readRegister(pc, bank, index));
  for (const [bank, index, value] of FONT_ACCESS) writeRegisters(pc, bank, index, value);
  const base = ADDRESS.vgaWindow + (block & 3) * BLOCK_BYTES + (block & 4 ? BLOCK_BYTES / 2 : 0);
  for (let index = 0; index < count && first + index < CHARACTERS; index++) {
    const glyph = pc.read(farAddress(pointer) + index * height, Math.min(height, MAX_CHARACTER_HEIGHT));
    pc.write(base + (first + index) * MAX_CHARACTER_HEIGHT, glyph);
  }
  for (const [at, [bank, index]] of FONT_ACCESS.entries()) writeRegisters(pc, bank, index, before[at]);
}

/** As many rows of the new height as the screen has room for. */
function fitRows(pc: Platform, height: number): void {
  const mode = currentMode(pc);
  if (mode?.layout !== 'text' || height < 1 || height > MAX_CHARACTER_HEIGHT) return;
  const overflow = readRegister(pc, 'crtc', CRTC.overflow);
  const high = (overflow & DISPLAY_END.bit8 ? 0x100 : 0) | (overflow & DISPLAY_END.bit9 ? 0x200 : 0);
  const scanLines = high + readRegister(pc, 'crtc', CRTC.verticalDisplayEnd) + 1;
  const doubling = readRegister(pc, 'crtc', CRTC.maxScanLine) & DOUBLE_SCAN ? 2 : 1;
  const rows = Math.floor(scanLines / doubling / height);
  changeRegister(pc, 'crtc', CRTC.maxScanLine, SCAN_LINE, height - 1);
  pc.set(BDA.characterHeight, height);
  pc.set(BDA.lastRow, rows - 1);
  pc.set(BDA.pageBytes, alignUp(rows * pc.get(BDA.columns) * 2, PAGE_ALIGNMENT));
  shapeCursor(pc, UNDERLINE_CURSOR);
}

/** Functions 0xh load a font; functions 1xh, at `RESIZES` more, also change the rows to suit it. */
const RESIZES = 0x10;

function textFont(fontOf: (call: Call) => Font): Service {
  return (call, pc) => {
    const font = fontOf(call);
    loadTextFont(pc, font, call.get('bl'));
    if (call.get('al') & RESIZES) fitRows(pc, font.height);
  };
}

function graphicsFont(fontOf: (call: Call) => Pick<Font, 'pointer' | 'height'>): Service {
  return (call, pc) => {
    const { pointer, height } = fontOf(call);
    pc.set(element(VECTORS, FONT_VECTOR.whole), pointer);
    pc.set(BDA.characterHeight, height);
    pc.set(BDA.lastRow, (ROW_COUNTS.at(call.get('bl')) ?? call.get('dl')) - 1);
  };
}

/** No character needs another shape at nine dots, so those two tables are empty. */
const fontInformation: Service = (call, pc) => {
  const vectors = [FONT_VECTOR.upperHalf, FONT_VECTOR.whole].map((vector) =>
    pc.get(element(VECTORS, vector)),
  );
  const inRom = [ROM.font14, ROM.font8, UPPER_HALF_FONT, ROM.noGlyphs, ROM.font16, ROM.noGlyphs].map(
    romPointer,
  );
  const pointer = [...vectors, ...inRom].at(call.get('bh'));
  if (pointer !== undefined) call.set({ es: pointer >>> 16, bp: pointer });
  call.set({ cx: pc.get(BDA.characterHeight), dl: pc.get(BDA.lastRow) });
};

const TEXT_FONTS = Object.entries({
  0x00: textFont((call) => ({
    pointer: callersPointer(call),
    height: call.get('bh'),
    first: call.get('dx'),
    count: call.get('cx'),
  })),
  0x01: textFont(() => romFont(14)),
  0x02: textFont(() => romFont(8)),
  0x04: textFont(() => romFont(16)),
}).flatMap(([number, service]) => [0, RESIZES].map((group) => [group + Number(number), service] as const));

export const fontService = chosenBy('al', {
  ...Object.fromEntries(TEXT_FONTS),
  0x03: (call, pc) => writeRegisters(pc, 'sequencer', CHARACTER_MAP_SELECT, call.get('bl')),
  0x20: (call, pc) => pc.set(element(VECTORS, FONT_VECTOR.upperHalf), callersPointer(call)),
  0x21: graphicsFont((call) => ({ pointer: callersPointer(call), height: call.get('cx') })),
  0x22: graphicsFont(() => romFont(14)),
  0x23: graphicsFont(() => romFont(8)),
  0x24: graphicsFont(() => romFont(16)),
  0x30: fontInformation,
});
