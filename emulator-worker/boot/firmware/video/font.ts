/** The ROM's fonts: code page 437 at eight dots by 8, 14 or 16 lines, all made from one set of drawings. */
import { CODE_PAGE_437 } from '../../../devices/vga/code-page-437.ts';
import { ACCENTS, drawings, GLYPH_LINES } from './glyphs.ts';
import { lineDrawing } from './line-drawing.ts';

export const CHARACTERS = 256;
export const MAX_CHARACTER_HEIGHT = 32;
/** The vectors that point to the font of the graphics modes, and to the upper half of a CGA's. */
export const FONT_VECTOR = { whole: 0x43, upperHalf: 0x1f } as const;

/** Which line of a drawing each line of a cell shows. The eighth is for descenders. */
const LINES = {
  8: [0, 1, 2, 3, 4, 5, 6, 7],
  14: [undefined, 0, 1, 1, 2, 3, 3, 4, 5, 5, 6, 7, undefined, undefined],
  16: [undefined, undefined, 0, 1, 1, 2, 3, 3, 4, 4, 5, 5, 6, 7, undefined, undefined],
} as const;
const CEDILLA = '\u0327';
const INVERSES: Readonly<Partial<Record<string, string>>> = { '◘': '•', '◙': '○' };
/** The lines of a capital that are left when it makes room for an accent. */
const SHORT_CAPITAL = [0, 1, 3, 5, 6, 7];
const ACCENT_LINES = 2;

const sheet = drawings();

function accented([letter, accent]: string): number[] {
  const base = sheet.get(letter) ?? new Array<number>(GLYPH_LINES).fill(0);
  const mark = sheet.get(ACCENTS[accent]);
  if (!mark) return base;
  if (accent === CEDILLA) return base.map((bits, line) => bits | mark[line]);
  const body =
    letter === letter.toUpperCase() ? SHORT_CAPITAL.map((line) => base[line]) : base.slice(ACCENT_LINES);
  return [...mark.slice(0, ACCENT_LINES), ...body];
}

export function font(height: keyof typeof LINES): Uint8Array {
  const glyph = (character: string): number[] => {
    const inverse = INVERSES[character];
    if (inverse) return glyph(inverse).map((bits) => ~bits);
    const drawing = sheet.get(character) ?? accented(character.normalize('NFD'));
    return (
      lineDrawing(character, height) ?? LINES[height].map((line) => (line === undefined ? 0 : drawing[line]))
    );
  };
  return Uint8Array.from([...CODE_PAGE_437].flatMap(glyph));
}
