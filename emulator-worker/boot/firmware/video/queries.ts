/** INT 10h, functions 1Ah and 1Bh: what the adapter is, can do, and is doing. */
import { ATTRIBUTE, ATTRIBUTE_MODE } from '../../../devices/vga/registers.ts';
import { padTo, struct, u8, u16, u32, zeros } from '../../bytes.ts';
import { BDA } from '../bios-data.ts';
import { chosenBy, type Service } from '../call.ts';
import { ROM, romPointer } from '../layout.ts';
import type { Platform } from '../platform.ts';
import { readRegister } from './adapter.ts';
import { CHARACTER_MAP_SELECT } from './font-service.ts';
import { currentMode, MODES, pagesOf } from './modes.ts';
import { CONTROL, MEMORY_256_KIB, OPTION, textScanLines } from './options.ts';

const COLOUR_VGA = 0x08;
const STATE_BYTES = 64;
/** From the mode's number to the two bytes after the CRT controller's port. */
const COPIED_BYTES = 30;
const SCAN_LINE_CODES = [200, 350, 400, 480];
const STATE = { allModes: 0x01, cursorEmulation: 0x10, blinking: 0x20 } as const;

export function staticFunctionality(): Uint8Array {
  return struct({
    modes: u32(Object.keys(MODES).reduce((bits, number) => bits | (1 << Number(number)), 0)),
    reserved: zeros(3),
    textScanLines: u8(0b111),
    fontBlocks: u8(8),
    activeFontBlocks: u8(2),
    // All modes, grey summing, font and palette loading, cursor emulation, both palettes and colour paging.
    functions: u8(0xff),
    // Saving the state, blinking, and the display combination code; no light pen.
    moreFunctions: u8(0x0e),
    rest: zeros(4),
  });
}

export const displayCombination = chosenBy('al', {
  0: (call) => call.set({ al: call.get('ah'), bx: COLOUR_VGA }),
});

function stateFlags(pc: Platform): number {
  return (
    STATE.allModes |
    (pc.get(BDA.videoOptions) & (OPTION.grey | OPTION.keepPalette)) |
    (pc.get(BDA.videoControl) & CONTROL.exactCursor ? 0 : STATE.cursorEmulation) |
    (readRegister(pc, 'attribute', ATTRIBUTE.mode) & ATTRIBUTE_MODE.blink ? STATE.blinking : 0)
  );
}

export const stateInformation: Service = (call, pc) => {
  if (call.get('bx') !== 0) return;
  const mode = currentMode(pc);
  const blocks = readRegister(pc, 'sequencer', CHARACTER_MAP_SELECT);
  const state = struct({
    functionality: u32(romPointer(ROM.videoFunctions)),
    biosData: pc.read(BDA.videoMode.address, COPIED_BYTES),
    rows: u8(pc.get(BDA.lastRow) + 1),
    characterHeight: u16(pc.get(BDA.characterHeight)),
    display: u8(COLOUR_VGA),
    otherDisplay: u8(0),
    colours: u16(mode?.colours ?? 0),
    pages: u8(mode ? pagesOf(mode) : 1),
    scanLines: u8(SCAN_LINE_CODES.indexOf(mode && mode.layout !== 'text' ? mode.lines : textScanLines(pc))),
    // Each block's number has its third bit apart from the other two.
    primaryFontBlock: u8((blocks & 3) | ((blocks >> 2) & 4)),
    secondaryFontBlock: u8(((blocks >> 2) & 3) | ((blocks >> 3) & 4)),
    flags: u8(stateFlags(pc)),
    reserved: zeros(3),
    memory: u8(MEMORY_256_KIB),
  });
  pc.write(call.address('es', 'di'), padTo(state, STATE_BYTES));
  call.set({ al: call.get('ah') });
};
