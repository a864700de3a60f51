/** One page of video memory, as rows of character cells and, in a graphics mode, as pixels. */
import { ALL_PLANES, GRAPHICS, PLANES, SEQUENCER } from '../../../devices/vga/registers.ts';
import { BDA, byte, element, VECTORS, word } from '../bios-data.ts';
import { farAddress, type Platform } from '../platform.ts';
import { writeRegisters } from './adapter.ts';
import type { Position } from './cursor.ts';
import { CHARACTERS, FONT_VECTOR, MAX_CHARACTER_HEIGHT } from './font.ts';
import { currentMode, PAGES, pagesOf, type VideoMode, windowOf } from './modes.ts';

/** A rectangle of cells. Its last row and column belong to it. */
export interface Area {
  readonly top: number;
  readonly left: number;
  readonly bottom: number;
  readonly right: number;
}

const DOTS = 8;
/** The bytes of one line of a cell. In a graphics mode that is also the bits of a pixel in one plane. */
const CELL_BYTES = { text: 2, cga4: 2, cga2: 1, planar: 1, packed: 8 } as const;
/** A CGA keeps its odd lines this far after its even ones. */
const ODD_LINES = 0x2000;
/** In a colour: combine it with what is there. */
const EXCLUSIVE_OR = 0x80;
const SPACE = 0x20;
const MAX_COLUMNS = 256;

export class Surface {
  readonly columns: number;
  readonly rows: number;
  readonly isText: boolean;
  private readonly pc: Platform;
  private readonly mode: VideoMode;
  private readonly base: number;
  private readonly cellBytes: number;
  private readonly linesPerRow: number;

  /** The BIOS does not draw in a VBE mode. */
  static of(pc: Platform, page: number): Surface | undefined {
    const mode = currentMode(pc);
    return mode && new Surface(pc, mode, page);
  }

  /** Programs change the size of a text screen behind the BIOS's back, and tell it in its data area. */
  private constructor(pc: Platform, mode: VideoMode, page: number) {
    this.pc = pc;
    this.mode = mode;
    this.isText = mode.layout === 'text';
    this.cellBytes = CELL_BYTES[mode.layout];
    this.base = windowOf(mode).base + (pagesOf(mode) > 1 ? (page % PAGES) * pc.get(BDA.pageBytes) : 0);
    this.linesPerRow = this.isText ? 1 : Math.min(pc.get(BDA.characterHeight) || 1, MAX_CHARACTER_HEIGHT);
    this.columns = this.isText ? Math.min(pc.get(BDA.columns), MAX_COLUMNS) : mode.columns;
    this.rows = Math.min(pc.get(BDA.lastRow) + 1, Math.ceil(mode.lines / this.linesPerRow));
  }

  /** The character, with the attribute above it. In a graphics mode it is recognised by its shape, or else zero. */
  readCell({ row, column }: Position): number {
    if (this.isText) return this.pc.get(word(this.addressOf(row, column * this.cellBytes)));
    const shape = Array.from({ length: this.linesPerRow }, (_, line) => {
      let bits = 0;
      for (let dot = 0; dot < DOTS; dot++) {
        bits = (bits << 1) | Number(this.readPixel(column * DOTS + dot, row * this.linesPerRow + line) !== 0);
      }
      return bits;
    });
    for (let character = 0; character < CHARACTERS; character++) {
      if (this.glyph(character).every((bits, line) => bits === shape[line])) return character;
    }
    return 0;
  }

  /** `colour` is a text cell's attribute, which it keeps if there is none. */
  writeCell({ row, column }: Position, character: number, colour: number | undefined): void {
    if (this.isText) {
      const cell = colour === undefined ? [character] : [character, colour];
      this.store(this.addressOf(row, column * this.cellBytes), Uint8Array.from(cell));
      return;
    }
    const glyph = this.glyph(character);
    this.eachPlane((plane) => {
      for (const [line, bits] of glyph.entries()) {
        for (let dot = 0; dot < DOTS; dot++) {
          const shade = (bits << dot) & 0x80 ? (colour ?? 0) : (colour ?? 0) & this.exclusiveOr;
          this.plot(column * DOTS + dot, row * this.linesPerRow + line, shade, plane);
        }
      }
    });
  }

  readPixel(x: number, y: number): number {
    const { address, shift, mask } = this.locate(x, y);
    let colour = 0;
    this.eachPlane((plane) => {
      colour |= ((this.pc.get(byte(address)) >> shift) & mask) << plane;
    });
    return colour;
  }

  writePixel(x: number, y: number, colour: number): void {
    this.eachPlane((plane) => this.plot(x, y, colour, plane));
  }

  /** Moves the area's contents up, or down if `rows` is negative. Zero blanks it all. `colour` fills the gap. */
  scroll({ top, left, bottom, right }: Area, rows: number, colour: number): void {
    const width = (Math.min(right + 1, this.columns) - left) * this.cellBytes;
    const [first, end] = [top, Math.min(bottom + 1, this.rows)].map((row) => row * this.linesPerRow);
    if (width <= 0) return;
    this.eachPlane((plane) => {
      const blank = this.blankLine(width, colour >> plane);
      for (let step = 0; step < end - first; step++) {
        const line = rows < 0 ? end - 1 - step : first + step;
        const source = line + rows * this.linesPerRow;
        const isMoved = rows !== 0 && source >= first && source < end;
        const bytes = isMoved ? this.pc.read(this.addressOf(source, left * this.cellBytes), width) : blank;
        this.store(this.addressOf(line, left * this.cellBytes), bytes);
      }
    });
  }

  /** With 256 colours the bit is a part of the colour. */
  private get exclusiveOr(): number {
    return this.mode.layout === 'packed' ? 0 : EXCLUSIVE_OR;
  }

  private blankLine(length: number, colour: number): Uint8Array {
    if (this.isText) return Uint8Array.from({ length }, (_, index) => (index & 1 ? colour : SPACE));
    const mask = (1 << this.cellBytes) - 1;
    return new Uint8Array(length).fill((colour & mask) * (0xff / mask));
  }

  private plot(x: number, y: number, colour: number, plane: number): void {
    const { address, shift, mask } = this.locate(x, y);
    const old = this.pc.get(byte(address));
    const kept = colour & this.exclusiveOr ? old : old & ~(mask << shift);
    this.store(address, Uint8Array.of(kept ^ (((colour >> plane) & mask) << shift)));
  }

  private locate(x: number, y: number): { address: number; shift: number; mask: number } {
    const bits = this.cellBytes;
    return {
      address: this.addressOf(y, (x * bits) >> 3),
      shift: DOTS - bits - ((x * bits) & 7),
      mask: (1 << bits) - 1,
    };
  }

  private addressOf(line: number, offset: number): number {
    const pitch = this.columns * this.cellBytes;
    const isCga = this.mode.layout === 'cga4' || this.mode.layout === 'cga2';
    return this.base + offset + (isCga ? (line & 1) * ODD_LINES + (line >> 1) * pitch : line * pitch);
  }

  /** What lies off the screen must not land in other memory. */
  private store(address: number, bytes: Uint8Array): void {
    const { base, length } = windowOf(this.mode);
    this.pc.write(address, bytes.subarray(0, Math.max(0, base + length - address)));
  }

  /** The modes of a CGA keep the upper half of the font behind a vector of its own. */
  private glyph(character: number): Uint8Array {
    const half = CHARACTERS / 2;
    const isUpper = this.mode.layout.startsWith('cga') && character >= half;
    const font = farAddress(
      this.pc.get(element(VECTORS, isUpper ? FONT_VECTOR.upperHalf : FONT_VECTOR.whole)),
    );
    return this.pc.read(font + (isUpper ? character - half : character) * this.linesPerRow, this.linesPerRow);
  }

  /** Has each plane in turn behave as plain memory. Leaves the registers as setting the mode does. */
  private eachPlane(visit: (plane: number) => void): void {
    if (this.mode.layout !== 'planar') {
      visit(0);
      return;
    }
    const select = (read: number, write: number): void => {
      writeRegisters(this.pc, 'graphics', GRAPHICS.readMap, read);
      writeRegisters(this.pc, 'sequencer', SEQUENCER.mapMask, write);
    };
    for (const index of [GRAPHICS.enableSetReset, GRAPHICS.rotate, GRAPHICS.mode])
      writeRegisters(this.pc, 'graphics', index, 0);
    writeRegisters(this.pc, 'graphics', GRAPHICS.bitMask, 0xff);
    for (let plane = 0; plane < PLANES; plane++) {
      select(plane, 1 << plane);
      visit(plane);
    }
    select(0, ALL_PLANES);
  }
}
