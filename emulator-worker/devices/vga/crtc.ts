/** The CRT controller: where the beam is, and which video memory it shows there. */
import { ticksIn } from '../timers/ticks.ts';
import { CLOCKING, CRTC, MISCELLANEOUS, PLANE_BYTES, SEQUENCER, type VgaRegisters } from './registers.ts';

const DOT_CLOCK_HERTZ = { slow: 25_175_000, fast: 28_322_000 } as const;
const STATUS = { notDisplaying: 0x01, verticalRetrace: 0x08 } as const;
const SCAN_LINE = 0x1f;
const DOUBLE_SCAN = 0x80;
const CURSOR_OFF = 0x20;
const PROTECT = 0x80;
const RETRACE_END_BITS = 0x0f;
const BYTE_PANNING_SHIFT = 5;
const DOUBLEWORD_MODE = 0x40;
const MODE = { rowScanBits: 0x03, wrapAtBit15: 0x20, byteMode: 0x40 } as const;
/** The address bit that the row-scan counter can replace, to show a CGA's interleaved lines. */
const INTERLEAVE_SHIFT = 13;
/** The registers hold this much less than the totals that they stand for. */
const BIAS = { horizontalTotal: 5, verticalTotal: 2 } as const;

/** Line numbers have ten bits. The ninth and tenth are scattered: each is given as [register, bit]. */
const HIGH_BITS = {
  verticalTotal: [
    [CRTC.overflow, 0],
    [CRTC.overflow, 5],
  ],
  verticalDisplayEnd: [
    [CRTC.overflow, 1],
    [CRTC.overflow, 6],
  ],
  retraceStart: [
    [CRTC.overflow, 2],
    [CRTC.overflow, 7],
  ],
  lineCompare: [
    [CRTC.overflow, 4],
    [CRTC.maxScanLine, 6],
  ],
} as const;

/** A line of the picture: its first character address, and its place within a row of characters. */
export interface Line {
  readonly address: number;
  readonly rowScan: number;
  /** Below the line compare, where the picture starts again from address zero. */
  readonly isSplit: boolean;
}

/** The timing registers 0 to 7 can be locked, all but the line compare's bit. */
export function unprotectedBits(crtc: Uint8Array, index: number): number {
  if (index > CRTC.overflow || !(crtc[CRTC.retraceEnd] & PROTECT)) return 0xff;
  const [[register, bit]] = HIGH_BITS.lineCompare;
  return index === register ? 1 << bit : 0;
}

/** A view of the registers; it has no state of its own. */
export class Crtc {
  private readonly registers: VgaRegisters;
  private readonly crtc: Uint8Array;

  constructor(registers: VgaRegisters) {
    this.registers = registers;
    this.crtc = registers.crtc;
  }

  /** In characters, of 8 or 9 dots. */
  get columns(): number {
    return this.crtc[CRTC.horizontalDisplayEnd] + 1;
  }

  get scanLines(): number {
    return this.lineNumber('verticalDisplayEnd') + 1;
  }

  get scanLinesPerRow(): number {
    return this.rowHeight * this.doubling;
  }

  /** How many scan lines in a row show the same pixels in a graphics mode. */
  get scanLinesPerPixel(): number {
    return this.interleave === 0 ? this.scanLinesPerRow : this.doubling;
  }

  /** `top` and `bottom` are fractions of a row's height. Undefined while the cursor is hidden. */
  get cursor(): { address: number; top: number; bottom: number } | undefined {
    const { crtc, rowHeight } = this;
    const first = crtc[CRTC.cursorStart] & SCAN_LINE;
    const last = Math.min(crtc[CRTC.cursorEnd] & SCAN_LINE, rowHeight - 1);
    if (crtc[CRTC.cursorStart] & CURSOR_OFF || first > last) return undefined;
    return {
      address: this.wordAt(CRTC.cursorAddress),
      top: first / rowHeight,
      bottom: (last + 1) / rowHeight,
    };
  }

  line(scanLine: number): Line {
    const { crtc, rowHeight } = this;
    const split = this.lineNumber('lineCompare') + 1;
    const isSplit = scanLine >= split;
    const preset = crtc[CRTC.presetRowScan];
    const start = isSplit ? 0 : this.wordAt(CRTC.startAddress) + ((preset >> BYTE_PANNING_SHIFT) & 3);
    const line =
      Math.floor((isSplit ? scanLine - split : scanLine) / this.doubling) +
      (isSplit ? 0 : preset & SCAN_LINE);
    return {
      address: start + Math.floor(line / rowHeight) * 2 * crtc[CRTC.offset],
      rowScan: line % rowHeight,
      isSplit,
    };
  }

  /**
   * The offset in the planes that a column of a line shows. Chain-4 memory is kept without the gaps that a
   * real VGA leaves in it, so doubleword mode needs no shift.
   */
  offsetOf({ address, rowScan }: Line, column: number): number {
    const { crtc, interleave } = this;
    let offset = address + column;
    if (!(crtc[CRTC.mode] & MODE.byteMode) && !(crtc[CRTC.underline] & DOUBLEWORD_MODE)) {
      const wrapBit = crtc[CRTC.mode] & MODE.wrapAtBit15 ? 15 : 13;
      offset = (offset << 1) | ((offset >> wrapBit) & 1);
    }
    offset = (offset & ~(interleave << INTERLEAVE_SHIFT)) | ((rowScan & interleave) << INTERLEAVE_SHIFT);
    return offset % PLANE_BYTES;
  }

  /** Input status register 1 at a moment of guest time. */
  beamStatus(now: number): number {
    const { crtc } = this;
    const clocking = this.registers.sequencer[SEQUENCER.clocking];
    const hertz = DOT_CLOCK_HERTZ[this.registers.miscellaneous & MISCELLANEOUS.fastClock ? 'fast' : 'slow'];
    const dots = (clocking & CLOCKING.eightDots ? 8 : 9) * (clocking & CLOCKING.halfClock ? 2 : 1);
    const characters = ticksIn(now, Math.round(hertz / dots));
    const lineLength = crtc[CRTC.horizontalTotal] + BIAS.horizontalTotal;
    const line =
      Math.floor(characters / lineLength) % (this.lineNumber('verticalTotal') + BIAS.verticalTotal);
    const retraceStart = this.lineNumber('retraceStart');
    // The retrace ends at the first line whose low bits match.
    const retraceLines = ((crtc[CRTC.retraceEnd] - retraceStart - 1) & RETRACE_END_BITS) + 1;
    const inRetrace = line >= retraceStart && line < retraceStart + retraceLines;
    const displaying = line < this.scanLines && characters % lineLength < this.columns;
    return (inRetrace ? STATUS.verticalRetrace : 0) | (displaying ? 0 : STATUS.notDisplaying);
  }

  private get rowHeight(): number {
    return (this.crtc[CRTC.maxScanLine] & SCAN_LINE) + 1;
  }

  private get doubling(): number {
    return this.crtc[CRTC.maxScanLine] & DOUBLE_SCAN ? 2 : 1;
  }

  /** The bits of the row-scan counter that go into the address. */
  private get interleave(): number {
    return ~this.crtc[CRTC.mode] & MODE.rowScanBits;
  }

  private wordAt(index: number): number {
    return (this.crtc[index] << 8) | this.crtc[index + 1];
  }

  private lineNumber(name: keyof typeof HIGH_BITS): number {
    const [ninth, tenth] = HIGH_BITS[name].map(([register, bit]) => (this.crtc[register] >> bit) & 1);
    return (tenth << 9) | (ninth << 8) | this.crtc[CRTC[name]];
  }
}
