/** Each page's cursor, and the page that is shown. */
import { CRTC } from '../../../devices/vga/registers.ts';
import { BDA, element } from '../bios-data.ts';
import type { Platform } from '../platform.ts';
import { writeRegisters } from './adapter.ts';
import { currentMode, PAGES } from './modes.ts';
import { CONTROL } from './options.ts';

export interface Position {
  readonly row: number;
  readonly column: number;
}

/** Lines 6 and 7 of a CGA's eight. */
export const UNDERLINE_CURSOR = 0x0607;
const CGA_HEIGHT = 8;
/** Either of these bits of the first line hides the cursor. */
const HIDDEN = 0x60;
const CURSOR_OFF = 0x20;
const SCAN_LINE = 0x1f;

function writeCrtcWord(pc: Platform, index: number, value: number): void {
  writeRegisters(pc, 'crtc', index, (value >> 8) & 0xff, value & 0xff);
}

export function cursorOf(pc: Platform, page: number): Position {
  const packed = pc.get(element(BDA.cursors, page % PAGES));
  return { row: packed >> 8, column: packed & 0xff };
}

export function moveCursor(pc: Platform, page: number, { row, column }: Position): void {
  pc.set(element(BDA.cursors, page % PAGES), (row << 8) | (column & 0xff));
  if (page % PAGES !== pc.get(BDA.activePage)) return;
  writeCrtcWord(pc, CRTC.cursorAddress, (pc.get(BDA.pageStart) >> 1) + row * pc.get(BDA.columns) + column);
}

/** Programs give lines of a CGA's cell. Those in its lower half keep their distance from the cell's bottom. */
function fitted(first: number, last: number, height: number): number[] {
  if (height <= CGA_HEIGHT || first >= CGA_HEIGHT || last >= CGA_HEIGHT || last < CGA_HEIGHT / 2)
    return [first, last];
  if (last - first <= 1) return [first, last].map((line) => line + height - CGA_HEIGHT - 1);
  return [first < CGA_HEIGHT / 2 - 1 ? first : height >> 1, height - 1];
}

/** The first line is in the upper byte. */
export function shapeCursor(pc: Platform, shape: number): void {
  pc.set(BDA.cursorShape, shape);
  const height = pc.get(BDA.videoControl) & CONTROL.exactCursor ? 0 : pc.get(BDA.characterHeight);
  const [first, last] = fitted((shape >> 8) & SCAN_LINE, shape & SCAN_LINE, height);
  writeRegisters(pc, 'crtc', CRTC.cursorStart, first | ((shape >> 8) & HIDDEN ? CURSOR_OFF : 0), last);
}

export function showPage(pc: Platform, page: number): void {
  if (page >= PAGES) return;
  const start = page * pc.get(BDA.pageBytes);
  pc.set(BDA.activePage, page);
  pc.set(BDA.pageStart, start);
  writeCrtcWord(pc, CRTC.startAddress, currentMode(pc)?.layout === 'text' ? start >> 1 : start);
  moveCursor(pc, page, cursorOf(pc, page));
}
