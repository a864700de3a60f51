/**
 * The graphics controller: how a byte from the processor reaches the four planes, and back.
 *
 * The planes are interleaved in video memory, so the four bytes at one offset make a 32-bit word, and every
 * operation is done on all planes at once.
 */
import type { Ram } from '../../bus/ram.ts';
import {
  ALL_PLANES,
  GRAPHICS,
  GRAPHICS_MISCELLANEOUS,
  GRAPHICS_MODE,
  MEMORY_MODE,
  PLANES,
  SEQUENCER,
  type VgaRegisters,
} from './registers.ts';

const WRITE_MODE = { data: 0, latches: 1, colour: 2, maskedSetReset: 3 } as const;
const ROTATE = { count: 0x07, operationShift: 3 } as const;
const OPERATIONS: ((data: number, latches: number) => number)[] = [
  (data) => data,
  (data, latches) => data & latches,
  (data, latches) => data | latches,
  (data, latches) => data ^ latches,
];
const EVEN_PLANES = 0b0101;
const EVERY_BYTE = 0x01010101;

/** One bit a plane becomes one byte a plane. */
function spread(planes: number): number {
  return (
    (planes & 1 ? 0xff : 0) |
    (planes & 2 ? 0xff00 : 0) |
    (planes & 4 ? 0xff0000 : 0) |
    (planes & 8 ? 0xff000000 : 0)
  );
}

/** Whether the window behaves as plain memory, as it does in mode 13h. */
export function isLinear({ sequencer, graphics }: VgaRegisters): boolean {
  return (
    (sequencer[SEQUENCER.memoryMode] & MEMORY_MODE.chain4) !== 0 &&
    sequencer[SEQUENCER.mapMask] === ALL_PLANES &&
    (graphics[GRAPHICS.mode] & (GRAPHICS_MODE.write | GRAPHICS_MODE.compares)) === 0 &&
    graphics[GRAPHICS.enableSetReset] === 0 &&
    graphics[GRAPHICS.rotate] === 0 &&
    graphics[GRAPHICS.bitMask] === 0xff
  );
}

export class Planes {
  private readonly ram: Ram;
  private readonly base: number;

  /** `base` is where video memory starts in `ram.bytes`. */
  constructor(ram: Ram, base: number) {
    this.ram = ram;
    this.base = base;
  }

  /** The four planes' bytes at an offset, plane 0 lowest. */
  wordAt(offset: number): number {
    return this.ram.view.getUint32(this.base + PLANES * offset, true);
  }

  /** Every read loads the latches. */
  read(registers: VgaRegisters, address: number): number {
    const { graphics, sequencer } = registers;
    const latches = this.wordAt(offsetOf(registers, address));
    registers.latches = latches;
    if (graphics[GRAPHICS.mode] & GRAPHICS_MODE.compares) {
      const differing =
        (latches ^ spread(graphics[GRAPHICS.colourCompare])) & spread(graphics[GRAPHICS.colourCare]);
      return ~(differing | (differing >> 8) | (differing >> 16) | (differing >> 24)) & 0xff;
    }
    let plane = graphics[GRAPHICS.readMap];
    if (sequencer[SEQUENCER.memoryMode] & MEMORY_MODE.chain4) plane = address % PLANES;
    else if (graphics[GRAPHICS.mode] & GRAPHICS_MODE.oddEven) plane = (plane & 2) | (address & 1);
    return (latches >>> (8 * plane)) & 0xff;
  }

  write(registers: VgaRegisters, address: number, value: number): void {
    const memoryMode = registers.sequencer[SEQUENCER.memoryMode];
    let planes = registers.sequencer[SEQUENCER.mapMask];
    if (memoryMode & MEMORY_MODE.chain4) planes &= 1 << (address % PLANES);
    else if (!(memoryMode & MEMORY_MODE.sequential)) planes &= EVEN_PLANES << (address & 1);
    const offset = offsetOf(registers, address);
    const word = choose(spread(planes), combine(registers, value), this.wordAt(offset));
    this.ram.willWrite(this.base + PLANES * offset, PLANES);
    this.ram.view.setUint32(this.base + PLANES * offset, word, true);
  }
}

/** Chain-4 and odd/even addressing use the low address bits to pick a plane. */
function offsetOf({ sequencer, graphics }: VgaRegisters, address: number): number {
  if (sequencer[SEQUENCER.memoryMode] & MEMORY_MODE.chain4) return Math.floor(address / PLANES);
  return graphics[GRAPHICS.miscellaneous] & GRAPHICS_MISCELLANEOUS.chainOddEven ? address & ~1 : address;
}

function choose(mask: number, ifSet: number, ifClear: number): number {
  return (ifSet & mask) | (ifClear & ~mask);
}

/** What the four write modes make of a byte and the latches. */
function combine({ graphics, latches }: VgaRegisters, value: number): number {
  const mode = graphics[GRAPHICS.mode] & GRAPHICS_MODE.write;
  if (mode === WRITE_MODE.latches) return latches;
  const altered = mode | graphics[GRAPHICS.enableSetReset] | graphics[GRAPHICS.rotate];
  if (!altered && graphics[GRAPHICS.bitMask] === 0xff) return value * EVERY_BYTE;
  const rotated = (((value << 8) | value) >> (graphics[GRAPHICS.rotate] & ROTATE.count)) & 0xff;
  const setReset = spread(graphics[GRAPHICS.setReset]);
  let data = setReset;
  if (mode === WRITE_MODE.data)
    data = choose(spread(graphics[GRAPHICS.enableSetReset]), setReset, rotated * EVERY_BYTE);
  if (mode === WRITE_MODE.colour) data = spread(value);
  const bits = graphics[GRAPHICS.bitMask] & (mode === WRITE_MODE.maskedSetReset ? rotated : 0xff);
  const operation = OPERATIONS[graphics[GRAPHICS.rotate] >> ROTATE.operationShift];
  return choose(bits * EVERY_BYTE, operation(data, latches), latches);
}
