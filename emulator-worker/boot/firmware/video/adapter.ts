/** The display adapter's registers, reached through its ports as any program would. */
import { PORT } from '../../../devices/pc-layout.ts';
import { ATTRIBUTE_INDEX, type Bank, DAC_COMPONENTS, MISCELLANEOUS } from '../../../devices/vga/registers.ts';
import type { Platform } from '../platform.ts';

export const VGA_PORT = {
  attribute: 0x3c0,
  miscellaneousWrite: 0x3c2,
  sequencer: 0x3c4,
  dacMask: 0x3c6,
  dacReadIndex: 0x3c7,
  dacWriteIndex: 0x3c8,
  dacData: 0x3c9,
  miscellaneousRead: 0x3cc,
  graphics: 0x3ce,
  monochromeCrtc: 0x3b4,
  colourCrtc: 0x3d4,
} as const;
/** Input status register 1 lies this far after the CRT controller's port. */
const STATUS_AFTER_CRTC = 6;

export const BOCHS = {
  width: 1,
  height: 2,
  depth: 3,
  enable: 4,
  bank: 5,
  virtualWidth: 6,
  virtualHeight: 7,
  left: 8,
  top: 9,
} as const;
export const BOCHS_ENABLE = { on: 0x01, wideDac: 0x20, linear: 0x40, keepMemory: 0x80 } as const;

export function crtcPort(pc: Platform): number {
  const isColour = pc.in(VGA_PORT.miscellaneousRead) & MISCELLANEOUS.colourPorts;
  return isColour ? VGA_PORT.colourCrtc : VGA_PORT.monochromeCrtc;
}

/** Reading the status makes the attribute controller expect an index. */
function selectAttribute(pc: Platform, index: number): void {
  pc.in(crtcPort(pc) + STATUS_AFTER_CRTC);
  pc.out(VGA_PORT.attribute, index);
}

function indexPort(pc: Platform, bank: Exclude<Bank, 'attribute'>): number {
  return bank === 'crtc' ? crtcPort(pc) : VGA_PORT[bank];
}

export function readRegister(pc: Platform, bank: Bank, index: number): number {
  if (bank !== 'attribute') return pc.inIndexed(indexPort(pc, bank), index);
  selectAttribute(pc, index | ATTRIBUTE_INDEX.displayOn);
  const value = pc.in(VGA_PORT.attribute + 1);
  pc.out(VGA_PORT.attribute, value);
  return value;
}

/** The values go to consecutive registers. */
export function writeRegisters(pc: Platform, bank: Bank, first: number, ...values: number[]): void {
  values.forEach((value, offset) => {
    if (bank === 'attribute') {
      selectAttribute(pc, first + offset);
      pc.out(VGA_PORT.attribute, value, ATTRIBUTE_INDEX.displayOn);
    } else pc.outIndexed(indexPort(pc, bank), first + offset, value);
  });
}

/** Replaces the bits of `mask`. */
export function changeRegister(pc: Platform, bank: Bank, index: number, mask: number, bits: number): void {
  writeRegisters(pc, bank, index, (readRegister(pc, bank, index) & ~mask) | (bits & mask));
}

export function readDac(pc: Platform, first: number, count: number): Uint8Array {
  pc.out(VGA_PORT.dacReadIndex, first);
  return Uint8Array.from({ length: count * DAC_COMPONENTS }, () => pc.in(VGA_PORT.dacData));
}

export function writeDac(pc: Platform, first: number, components: Iterable<number>): void {
  pc.out(VGA_PORT.dacWriteIndex, first);
  pc.out(VGA_PORT.dacData, ...components);
}

export function readBochs({ target }: Platform, index: number): number {
  target.ports.write(PORT.bochsVideo, 2, index);
  return target.ports.read(PORT.bochsVideo + 1, 2);
}

export function writeBochs({ target }: Platform, index: number, value: number): void {
  target.ports.write(PORT.bochsVideo, 2, index);
  target.ports.write(PORT.bochsVideo + 1, 2, value);
}
