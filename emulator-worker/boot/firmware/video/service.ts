/** INT 10h, the video BIOS. */
import { BDA, element, VECTORS } from '../bios-data.ts';
import { chosenBy, type Service } from '../call.ts';
import { romPointer } from '../layout.ts';
import type { Platform } from '../platform.ts';
import { cursorOf, moveCursor, shapeCursor, showPage } from './cursor.ts';
import { FONT_VECTOR } from './font.ts';
import { fontService, UPPER_HALF_FONT } from './font-service.ts';
import { COLOUR_TEXT } from './modes.ts';
import { CONTROL, OPTION, optionsService } from './options.ts';
import { cgaPaletteService, paletteService } from './palette.ts';
import { displayCombination, stateInformation } from './queries.ts';
import { transferState } from './saved-video.ts';
import { setMode } from './set-mode.ts';
import { Surface } from './surface.ts';
import { repeatCharacter, scroll, teletype, writeString } from './text.ts';
import { setVbeMode, vbeService } from './vbe.ts';
import { LINEAR_FRAMEBUFFER, type VbeMode } from './vbe-modes.ts';

/** An EGA's switches for a colour monitor of 350 lines, and no feature connector. */
const SWITCHES = 0xf9;

/** Text, or the mode that a kernel's header asks for. */
export function setUpVideo(pc: Platform, mode: VbeMode | undefined): void {
  pc.set(BDA.videoControl, CONTROL.memory256KiB);
  pc.set(BDA.videoSwitches, SWITCHES);
  pc.set(BDA.videoOptions, OPTION.vgaActive | OPTION.lines400 | OPTION.displaySwitching);
  pc.set(element(VECTORS, FONT_VECTOR.upperHalf), romPointer(UPPER_HALF_FONT));
  if (mode) setVbeMode(pc, mode, LINEAR_FRAMEBUFFER);
  else setMode(pc, COLOUR_TEXT, { keepsMemory: false });
}

const changeMode: Service = (call, pc) => {
  const request = call.get('al');
  setMode(pc, request & ~CONTROL.keepMemory, { keepsMemory: (request & CONTROL.keepMemory) !== 0 });
};

const reportMode: Service = (call, pc) => {
  const al = pc.get(BDA.videoMode) | (pc.get(BDA.videoControl) & CONTROL.keepMemory);
  call.set({ al, ah: pc.get(BDA.columns), bh: pc.get(BDA.activePage) });
};

const reportCursor: Service = (call, pc) => {
  const { row, column } = cursorOf(pc, call.get('bh'));
  call.set({ dh: row, dl: column, cx: pc.get(BDA.cursorShape) });
};

const readCharacter: Service = (call, pc) =>
  call.set({ ax: Surface.of(pc, call.get('bh'))?.readCell(cursorOf(pc, call.get('bh'))) ?? 0 });

function pixel(direction: 'read' | 'write'): Service {
  return (call, pc) => {
    const surface = Surface.of(pc, call.get('bh'));
    if (!surface || surface.isText) return;
    if (direction === 'read') call.set({ al: surface.readPixel(call.get('cx'), call.get('dx')) });
    else surface.writePixel(call.get('cx'), call.get('dx'), call.get('al'));
  };
}

/** A function from 1Ah on shows that it exists by returning its number in AL. */
export const videoService = chosenBy('ah', {
  0x00: changeMode,
  0x01: (call, pc) => shapeCursor(pc, call.get('cx')),
  0x02: (call, pc) => moveCursor(pc, call.get('bh'), { row: call.get('dh'), column: call.get('dl') }),
  0x03: reportCursor,
  // The light pen is never pressed.
  0x04: (call) => call.set({ ah: 0 }),
  0x05: (call, pc) => showPage(pc, call.get('al')),
  0x06: scroll('up'),
  0x07: scroll('down'),
  0x08: readCharacter,
  0x09: repeatCharacter({ setsAttribute: true }),
  0x0a: repeatCharacter({ setsAttribute: false }),
  0x0b: cgaPaletteService,
  0x0c: pixel('write'),
  0x0d: pixel('read'),
  0x0e: (call, pc) => teletype(pc, call.get('al'), call.get('bl')),
  0x0f: reportMode,
  0x10: paletteService,
  0x11: fontService,
  0x12: optionsService,
  0x13: writeString,
  0x1a: displayCombination,
  0x1b: stateInformation,
  0x1c: (call, pc) => {
    if (transferState(call, pc, call.get('al'))) call.set({ al: call.get('ah') });
  },
  0x4f: vbeService,
});
