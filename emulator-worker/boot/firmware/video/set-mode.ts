/** INT 10h, function 00h. */
import { type Bank, CRTC } from '../../../devices/vga/registers.ts';
import { BDA, EXTENDED, element, VECTORS } from '../bios-data.ts';
import type { Platform } from '../platform.ts';
import { BOCHS, crtcPort, VGA_PORT, writeBochs, writeRegisters } from './adapter.ts';
import { moveCursor, shapeCursor, showPage, UNDERLINE_CURSOR } from './cursor.ts';
import { defaultPalette } from './default-palettes.ts';
import { FONT_VECTOR } from './font.ts';
import { loadTextFont, romFont } from './font-service.ts';
import {
  characterHeightFor,
  MODES,
  PAGES,
  type RegisterValues,
  registerValues,
  type VideoMode,
  windowOf,
} from './modes.ts';
import { CONTROL, OPTION, textScanLines } from './options.ts';
import { loadColours } from './palette.ts';

export const BANKS: readonly Bank[] = ['sequencer', 'graphics', 'crtc', 'attribute'];
/** A space in light grey. */
const BLANK_CELL = 0x0720;

export function loadRegisters(pc: Platform, values: RegisterValues): void {
  pc.out(VGA_PORT.miscellaneousWrite, values.miscellaneous);
  // This register can lock those before it.
  writeRegisters(pc, 'crtc', CRTC.retraceEnd, 0);
  for (const bank of BANKS) writeRegisters(pc, bank, 0, ...values[bank]);
}

function clearScreen(pc: Platform, mode: VideoMode): void {
  const { base, length } = windowOf(mode);
  const cells = new Uint16Array(length / 2).fill(mode.layout === 'text' ? BLANK_CELL : 0);
  pc.write(base, new Uint8Array(cells.buffer));
}

function describeMode(pc: Platform, number: number, mode: VideoMode): void {
  pc.set(BDA.videoMode, number);
  pc.set(EXTENDED.vbeMode, 0);
  pc.set(BDA.columns, mode.columns);
  pc.set(BDA.lastRow, Math.floor(mode.lines / mode.characterHeight) - 1);
  pc.set(BDA.characterHeight, mode.characterHeight);
  pc.set(BDA.pageBytes, mode.pageBytes);
  pc.set(BDA.crtPort, crtcPort(pc));
  pc.set(element(VECTORS, FONT_VECTOR.whole), romFont(mode.characterHeight).pointer);
}

/** Returns whether the mode exists. */
export function setMode(pc: Platform, number: number, { keepsMemory }: { keepsMemory: boolean }): boolean {
  const standard = MODES[number];
  if (!standard) return false;
  const lines = standard.layout === 'text' ? textScanLines(pc) : standard.lines;
  const mode = { ...standard, lines, characterHeight: characterHeightFor(lines) };
  const { colours, dac } = defaultPalette(mode.palette);
  const keepsPalette = pc.get(BDA.videoOptions) & OPTION.keepPalette;

  writeBochs(pc, BOCHS.enable, 0);
  loadRegisters(pc, registerValues(mode, colours));
  if (!keepsPalette) {
    pc.out(VGA_PORT.dacMask, 0xff);
    loadColours(pc, 0, dac);
  }
  if (!keepsMemory) clearScreen(pc, mode);
  if (mode.layout === 'text') loadTextFont(pc, romFont(mode.characterHeight), 0);

  describeMode(pc, number, mode);
  pc.setBits(BDA.videoControl, CONTROL.keepMemory, keepsMemory);
  for (let page = 0; page < PAGES; page++) moveCursor(pc, page, { row: 0, column: 0 });
  shapeCursor(pc, mode.layout === 'text' ? UNDERLINE_CURSOR : 0);
  showPage(pc, 0);
  return true;
}
