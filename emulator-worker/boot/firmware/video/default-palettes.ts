/** The colours that a mode starts with. The DAC's components have six bits. */
import { DAC_COLOURS, DAC_COMPONENTS } from '../../../devices/vga/registers.ts';

type Rgb = readonly number[];

const FULL = 63;
const THIRD = 21;
const BROWN = { cga: 0x06, ega: 0x14 } as const;
const EGA_COLOURS = 64;
/** A 200-line monitor takes this bit of a colour as its intensity. */
const CGA_BRIGHT = 0x10;

function table<T>(length: number, entry: (index: number) => T): T[] {
  return Array.from({ length }, (_, index) => entry(index));
}

/** The bits are rgbRGB: a capital adds two thirds, a small letter one third. */
function egaColour(value: number): Rgb {
  return [2, 1, 0].map((bit) => THIRD * (2 * ((value >> bit) & 1) + ((value >> (bit + 3)) & 1)));
}

/** The sixteen colours of text, as the EGA's: dark yellow is brown. */
const TEXT_COLOURS = table(16, (index) =>
  index === BROWN.cga ? BROWN.ega : (index & 7) | (index & 8 ? 0x38 : 0),
);

function cgaColour(value: number): Rgb {
  return egaColour(TEXT_COLOURS[(value & 7) | (value & CGA_BRIGHT ? 8 : 0)]);
}

/** Bit 3 is the video signal and bit 4 its intensity. */
function monochromeColour(value: number): Rgb {
  const level = value & 0x08 ? (value & 0x10 ? FULL : 2 * THIRD) : 0;
  return [level, level, level];
}

const GREYS = [0, 5, 8, 11, 14, 17, 20, 24, 28, 32, 36, 40, 45, 50, 56, 63];
/** The five levels of each ring of hues: three intensities, each at three saturations. */
const RINGS = [
  [0, 16, 31, 47, 63],
  [31, 39, 47, 55, 63],
  [45, 49, 54, 58, 63],
  [0, 7, 14, 21, 28],
  [14, 17, 21, 24, 28],
  [20, 22, 24, 26, 28],
  [0, 4, 8, 12, 16],
  [8, 10, 12, 14, 16],
  [11, 12, 13, 15, 16],
];
/** Red's level round a ring that starts at blue. Green and blue follow it, a third of the way round each. */
const HUE_LEVELS = [0, 1, 2, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0];

function ring(levels: readonly number[]): Rgb[] {
  const hues = HUE_LEVELS.length;
  return table(hues, (hue) =>
    [3, 2, 1].map((thirds) => levels[HUE_LEVELS[(hue + (thirds * hues) / 3) % hues]]),
  );
}

const DACS = {
  ega: (): Rgb[] => table(EGA_COLOURS, egaColour),
  cga: (): Rgb[] => table(EGA_COLOURS, cgaColour),
  monochrome: (): Rgb[] => table(EGA_COLOURS, monochromeColour),
  vga: (): Rgb[] => [
    ...TEXT_COLOURS.map(egaColour),
    ...GREYS.map((grey) => [grey, grey, grey]),
    ...RINGS.flatMap(ring),
  ],
};

const CGA_16 = table(16, (index) => (index & 7) | (index & 8 ? CGA_BRIGHT : 0));

/** For each kind of mode: the attribute controller's sixteen colours, and what the DAC makes of them. */
const PALETTES = {
  ega: { colours: TEXT_COLOURS, dac: DACS.ega },
  cga16: { colours: CGA_16, dac: DACS.cga },
  cga4: { colours: [0x00, 0x13, 0x15, 0x17, 0x02, 0x04, ...CGA_16.slice(6)], dac: DACS.cga },
  cga2: { colours: table(16, (index) => index && CGA_16[15]), dac: DACS.cga },
  blackAndWhite: { colours: table(16, (index) => (index & 1 ? TEXT_COLOURS[15] : 0)), dac: DACS.ega },
  monochromeText: {
    colours: table(16, (index) => (index & 7 ? 0x08 : 0) | (index & 8 ? 0x10 : 0)),
    dac: DACS.monochrome,
  },
  monochrome: {
    colours: [0, 0x08, 0, 0, 0x18, 0x18, 0, 0, 0, 0x08, 0, 0, 0, 0x18, 0, 0],
    dac: DACS.monochrome,
  },
  vga: { colours: table(16, (index) => index), dac: DACS.vga },
};

export type PaletteName = keyof typeof PALETTES;

/** `dac` fills the whole DAC: what a mode does not define is black. */
export function defaultPalette(name: PaletteName): { colours: readonly number[]; dac: Uint8Array } {
  const dac = new Uint8Array(DAC_COLOURS * DAC_COMPONENTS);
  dac.set(PALETTES[name].dac().flat());
  return { colours: PALETTES[name].colours, dac };
}
