/** Draws the graphics modes. */
import { type FramebufferMode, isPlanar } from './bochs-display.ts';
import { dacColours, sixteenColours, widen } from './colours.ts';
import { Crtc } from './crtc.ts';
import { ATTRIBUTE, ATTRIBUTE_MODE, GRAPHICS, GRAPHICS_MODE, PLANES } from './registers.ts';
import type { Vga } from './vga.ts';

export interface PixelScreen {
  readonly kind: 'pixels';
  readonly width: number;
  readonly height: number;
  readonly rgba: Uint8ClampedArray<ArrayBuffer>;
}

/** Gives the colour, as 0xRRGGBB, at each position of one line. */
type LineColours = (x: number) => number;

const DOTS_PER_BYTE = 8;
const PANNING_BITS = 0x07;
/** In a two-byte pixel red and blue have this many bits, and green has the rest. */
const HIGH_COLOUR_BITS = 5;

function draw(width: number, height: number, lineAt: (y: number) => LineColours): PixelScreen {
  const rgba = new Uint8ClampedArray(4 * width * height);
  const view = new DataView(rgba.buffer);
  for (let y = 0, at = 0; y < height; y++) {
    const colourAt = lineAt(y);
    for (let x = 0; x < width; x++, at += 4) view.setUint32(at, (colourAt(x) << 8) | 0xff);
  }
  return { kind: 'pixels', width, height, rgba };
}

/** The shift modes: how a word from the four planes becomes pixels. The first takes one bit from each plane. */
function planarPixel(word: number, dot: number): number {
  const bits = word >>> (DOTS_PER_BYTE - 1 - dot);
  return (bits & 1) | ((bits >> 7) & 2) | ((bits >> 14) & 4) | ((bits >> 21) & 8);
}

/** As on a CGA: two bits a pixel, four pixels from the even planes and then four from the odd ones. */
function interleavedPixel(word: number, dot: number): number {
  const bits = word >>> (8 * (dot >> 2) + 6 - 2 * (dot & 3));
  return (bits & 0b11) | ((bits >> 14) & 0b1100);
}

function bytePixel(word: number, dot: number): number {
  return (word >>> (8 * dot)) & 0xff;
}

/** Doubled dots and lines are drawn once, so mode 13h is 320 by 200. */
export function drawVgaMode(vga: Vga): PixelScreen {
  const { graphics, attribute } = vga.state.vga;
  const crtc = new Crtc(vga.state.vga);
  const has256 = (graphics[GRAPHICS.mode] & GRAPHICS_MODE.colours256) !== 0;
  const fourBitPixel = graphics[GRAPHICS.mode] & GRAPHICS_MODE.interleaved ? interleavedPixel : planarPixel;
  const pixelOf = has256 ? bytePixel : fourBitPixel;
  const colours = has256 ? dacColours(vga) : sixteenColours(vga);
  const dots = has256 ? PLANES : DOTS_PER_BYTE;
  const panning = (attribute[ATTRIBUTE.panning] & PANNING_BITS) >> (has256 ? 1 : 0);
  return draw(crtc.columns * dots, Math.ceil(crtc.scanLines / crtc.scanLinesPerPixel), (y) => {
    const line = crtc.line(y * crtc.scanLinesPerPixel);
    const skipped =
      line.isSplit && attribute[ATTRIBUTE.mode] & ATTRIBUTE_MODE.splitIgnoresPanning ? 0 : panning;
    const words = Array.from({ length: crtc.columns + 1 }, (_, column) =>
      vga.planes.wordAt(crtc.offsetOf(line, column)),
    );
    return (x) => colours[pixelOf(words[Math.floor((x + skipped) / dots)], (x + skipped) % dots)];
  });
}

export function drawFramebuffer(vga: Vga, mode: FramebufferMode): PixelScreen {
  const colourAt = framebufferColours(vga, mode);
  return draw(mode.width, mode.height, (y) => {
    const line = mode.start + y * mode.pitch;
    return (x) => colourAt(line, x);
  });
}

/** Direct colours are little-endian, with blue lowest. */
function framebufferColours(vga: Vga, mode: FramebufferMode): (line: number, x: number) => number {
  const { memory, planes } = vga;
  const bytes = Math.ceil(mode.depth / 8);
  if (isPlanar(mode)) {
    const colours = sixteenColours(vga);
    return (line, x) =>
      colours[planarPixel(planes.wordAt(line / PLANES + Math.floor(x / DOTS_PER_BYTE)), x % DOTS_PER_BYTE)];
  }
  if (bytes === 1) {
    const colours = dacColours(vga);
    return (line, x) => colours[memory[line + x]];
  }
  const greenBits = mode.depth - 2 * HIGH_COLOUR_BITS;
  return (line, x) => {
    const at = line + bytes * x;
    const value = memory[at] | (memory[at + 1] << 8);
    if (bytes > 2) return (memory[at + 2] << 16) | value;
    const red = widen(value >> (HIGH_COLOUR_BITS + greenBits), HIGH_COLOUR_BITS);
    return (red << 16) | (widen(value >> HIGH_COLOUR_BITS, greenBits) << 8) | widen(value, HIGH_COLOUR_BITS);
  };
}
