/** What the monitor shows. Looking changes nothing in the machine. */
import { framebufferMode } from './bochs-display.ts';
import { CODE_PAGE_437 } from './code-page-437.ts';
import { sixteenColours } from './colours.ts';
import { Crtc } from './crtc.ts';
import { drawFramebuffer, drawVgaMode, type PixelScreen } from './pixels.ts';
import {
  ATTRIBUTE,
  ATTRIBUTE_INDEX,
  ATTRIBUTE_MODE,
  CLOCKING,
  GRAPHICS,
  GRAPHICS_MISCELLANEOUS,
  SEQUENCER,
} from './registers.ts';
import type { Vga } from './vga.ts';

export interface TextCell {
  readonly character: string;
  /** Colours are 0xRRGGBB. */
  readonly foreground: number;
  readonly background: number;
  readonly blinks: boolean;
}

export interface TextCursor {
  readonly column: number;
  readonly row: number;
  /** Fractions of the cell's height, from its top. */
  readonly top: number;
  readonly bottom: number;
}

export interface TextScreen {
  readonly kind: 'text';
  readonly columns: number;
  readonly rows: TextCell[][];
  readonly cursor: TextCursor | undefined;
}

export type { PixelScreen };
export type Screen = { readonly kind: 'blank' } | TextScreen | PixelScreen;

/** The top bit of a cell's attribute byte: it makes the cell blink, or its background bright. */
const BLINK_BIT = 0x80;

export function readScreen(vga: Vga): Screen {
  const { index, sequencer } = vga.state.vga;
  const mode = framebufferMode(vga.state.bochs);
  if (mode) return drawFramebuffer(vga, mode);
  if (!(index.attribute & ATTRIBUTE_INDEX.displayOn) || sequencer[SEQUENCER.clocking] & CLOCKING.screenOff) {
    return { kind: 'blank' };
  }
  return isText(vga) ? readText(vga) : drawVgaMode(vga);
}

/** The characters of a text mode, even while the display is blanked. Undefined in a graphics mode. */
export function screenText(vga: Vga): string | undefined {
  if (!isText(vga)) return undefined;
  const lines = readText(vga).rows.map((cells) => cells.map(({ character }) => character).join(''));
  return lines.map((line) => `${line.trimEnd()}\n`).join('');
}

function isText({ state: { vga, bochs } }: Vga): boolean {
  return !framebufferMode(bochs) && !(vga.graphics[GRAPHICS.miscellaneous] & GRAPHICS_MISCELLANEOUS.graphics);
}

/** Plane 0 holds the characters and plane 1 their attributes. The font in plane 2 is not used. */
function readText(vga: Vga): TextScreen {
  const crtc = new Crtc(vga.state.vga);
  const { columns, scanLinesPerRow } = crtc;
  const colours = sixteenColours(vga);
  const blinkBit = vga.state.vga.attribute[ATTRIBUTE.mode] & ATTRIBUTE_MODE.blink ? BLINK_BIT : 0;
  const lines = Array.from({ length: Math.floor(crtc.scanLines / scanLinesPerRow) }, (_, row) =>
    crtc.line(row * scanLinesPerRow),
  );
  const rows = lines.map((line) =>
    Array.from({ length: columns }, (_, column): TextCell => {
      const word = vga.planes.wordAt(crtc.offsetOf(line, column));
      const attribute = (word >> 8) & 0xff;
      return {
        character: CODE_PAGE_437[word & 0xff],
        foreground: colours[attribute & 0xf],
        background: colours[(attribute & ~blinkBit) >> 4],
        blinks: (attribute & blinkBit) !== 0,
      };
    }),
  );
  return {
    kind: 'text',
    columns,
    rows,
    cursor: findCursor(
      crtc,
      lines.map(({ address }) => address),
    ),
  };
}

function findCursor({ cursor, columns }: Crtc, rowAddresses: number[]): TextCursor | undefined {
  if (!cursor) return undefined;
  const { address, top, bottom } = cursor;
  const row = rowAddresses.findIndex((start) => address >= start && address < start + columns);
  return row < 0 ? undefined : { column: address - rowAddresses[row], row, top, bottom };
}
