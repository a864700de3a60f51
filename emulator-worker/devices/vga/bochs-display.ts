/** The Bochs display interface: ten registers that set a framebuffer mode without a BIOS. */
import * as v from 'valibot';
import { MIB } from '../../bus/ram.ts';
import { word } from '../device.ts';

export const VIDEO_MEMORY_BYTES = 16 * MIB;
export const BANK_BYTES = 0x10000;

/** In the order of their indexes. One more, read-only, gives the size of video memory in banks. */
const REGISTERS = [
  'id',
  'width',
  'height',
  'depth',
  'enable',
  'bank',
  'virtualWidth',
  'virtualHeight',
  'left',
  'top',
] as const;
const ID = { oldest: 0xb0c0, newest: 0xb0c5 } as const;
const ENABLE = { on: 0x01, showLimits: 0x02, wideDac: 0x20, keepMemory: 0x80 } as const;
const LIMITS: Partial<BochsRegisters> = { width: 2560, height: 1600, depth: 32 };
const DEPTHS = [4, 8, 15, 16, 24, 32];
const PLANAR_DEPTH = 4;
/** Widths are whole bytes of a planar mode. */
const WIDTH_STEP = 8;

export const bochsSchema = v.strictObject({ index: word, ...v.entriesFromList(REGISTERS, word) });
export type BochsRegisters = v.InferOutput<typeof bochsSchema>;

export interface FramebufferMode {
  readonly width: number;
  readonly height: number;
  readonly depth: number;
  /** Bytes from one line to the next, and where the first visible pixel is. */
  readonly pitch: number;
  readonly start: number;
}

export function powerOnBochsRegisters(): BochsRegisters {
  const size = { width: 0, height: 0, virtualWidth: 0, virtualHeight: 0, left: 0, top: 0 };
  return { ...size, index: 0, id: ID.newest, depth: 0, enable: 0, bank: 0 };
}

export function dacBits({ enable }: BochsRegisters): number {
  return enable & ENABLE.wideDac ? 8 : 6;
}

export function isPlanar({ depth }: { depth: number }): boolean {
  return depth === PLANAR_DEPTH;
}

function bytesOf(pixels: number, depth: number): number {
  return Math.floor(isPlanar({ depth }) ? pixels / 2 : pixels * Math.ceil(depth / 8));
}

/** The registers as the adapter takes them: a mode that it can show, wholly inside video memory. */
function fitted(registers: BochsRegisters): BochsRegisters {
  const clamp = (value: number, least: number, most = 0xffff): number =>
    Math.min(Math.max(value, least), most);
  const depth = DEPTHS.includes(registers.depth) ? registers.depth : 8;
  const width = clamp(registers.width & -WIDTH_STEP, WIDTH_STEP, LIMITS.width);
  const virtualWidth = clamp(registers.virtualWidth & -WIDTH_STEP, width);
  const virtualHeight = clamp(Math.floor(VIDEO_MEMORY_BYTES / bytesOf(virtualWidth, depth)), 1);
  const height = clamp(clamp(registers.height, 1, LIMITS.height), 1, virtualHeight);
  const left = clamp(registers.left, 0, virtualWidth - width);
  const top = clamp(registers.top, 0, virtualHeight - height);
  return { ...registers, depth, width, height, virtualWidth, virtualHeight, left, top };
}

/** Undefined while the plain VGA drives the screen. */
export function framebufferMode(registers: BochsRegisters): FramebufferMode | undefined {
  if (!(registers.enable & ENABLE.on)) return undefined;
  const { width, height, depth, virtualWidth, left, top } = fitted(registers);
  const pitch = bytesOf(virtualWidth, depth);
  const skipped = isPlanar({ depth }) ? left & -WIDTH_STEP : left;
  return { width, height, depth, pitch, start: top * pitch + bytesOf(skipped, depth) };
}

export function readBochsRegister(registers: BochsRegisters, index: number): number {
  if (index >= REGISTERS.length) return index === REGISTERS.length ? VIDEO_MEMORY_BYTES / BANK_BYTES : 0;
  const name = REGISTERS[index];
  return (registers.enable & ENABLE.showLimits ? LIMITS[name] : undefined) ?? registers[name];
}

/** `clear` is given the number of bytes to blank when a mode is turned on. */
export function writeBochsRegister(
  registers: BochsRegisters,
  index: number,
  value: number,
  clear: (length: number) => void,
): void {
  const name = REGISTERS.at(index);
  if (!name || name === 'virtualHeight' || (name === 'id' && (value < ID.oldest || value > ID.newest)))
    return;
  const starts = name === 'enable' && value & ~registers.enable & ENABLE.on;
  registers[name] = name === 'bank' ? value % (VIDEO_MEMORY_BYTES / BANK_BYTES) : value;
  if (starts) Object.assign(registers, { virtualWidth: 0, left: 0, top: 0 });
  const mode = framebufferMode(registers);
  if (!mode) return;
  Object.assign(registers, fitted(registers));
  if (starts && !(value & ENABLE.keepMemory)) clear(mode.height * mode.pitch);
}
