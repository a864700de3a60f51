/** INT 10h, functions 0Bh and 10h: the attribute controller's colours and the DAC's. */
import { ATTRIBUTE, ATTRIBUTE_MODE, DAC_COLOURS, DAC_COMPONENTS } from '../../../devices/vga/registers.ts';
import { BDA } from '../bios-data.ts';
import { type Call, chosenBy, type Service } from '../call.ts';
import type { Platform } from '../platform.ts';
import { changeRegister, readDac, readRegister, VGA_PORT, writeDac, writeRegisters } from './adapter.ts';
import { currentMode } from './modes.ts';
import { OPTION } from './options.ts';

const OVERSCAN = 0x11;
/** The order of the table that functions 02h and 09h pass. */
const ALL_COLOURS = [...Array.from({ length: 16 }, (_, index) => index), OVERSCAN];
const CGA_BRIGHT = 0x10;
const CGA_FOREGROUNDS = [1, 2, 3];
/** What red, green and blue add to the brightness that the eye sees. */
const GREY_WEIGHTS = [0.3, 0.59, 0.11];

function toGrey(components: Uint8Array): Uint8Array {
  return components.map((_, at) => {
    const first = at - (at % DAC_COMPONENTS);
    return Math.round(
      GREY_WEIGHTS.reduce((sum, weight, index) => sum + weight * components[first + index], 0),
    );
  });
}

/** As greys, if a program has asked for that. */
export function loadColours(pc: Platform, first: number, components: Uint8Array): void {
  writeDac(pc, first, pc.get(BDA.videoOptions) & OPTION.grey ? toGrey(components) : components);
}

function colourCount(call: Call): number {
  return Math.min(call.get('cx'), DAC_COLOURS);
}

const setBackground: Service = (call, pc) => {
  const value = call.get('bl');
  const colour = (value & 7) | (value & 8 ? CGA_BRIGHT : 0);
  const layout = currentMode(pc)?.layout;
  writeRegisters(pc, 'attribute', OVERSCAN, colour);
  if (layout !== 'text') writeRegisters(pc, 'attribute', 0, colour);
  if (layout === 'cga4')
    for (const index of CGA_FOREGROUNDS) changeRegister(pc, 'attribute', index, CGA_BRIGHT, value);
};

/** Green, red and brown become cyan, magenta and white by the addition of blue. */
const chooseCgaColours: Service = (call, pc) => {
  if (currentMode(pc)?.layout !== 'cga4') return;
  for (const index of CGA_FOREGROUNDS) changeRegister(pc, 'attribute', index, 1, call.get('bl'));
};

export const cgaPaletteService = chosenBy('bh', { 0: setBackground, 1: chooseCgaColours });

/** The DAC is four pages of 64 colours, or sixteen of 16. */
function hasSmallPages(pc: Platform): boolean {
  return (readRegister(pc, 'attribute', ATTRIBUTE.mode) & ATTRIBUTE_MODE.selectsBits54) !== 0;
}

function setModeBit(pc: Platform, bit: number, on: number): void {
  changeRegister(pc, 'attribute', ATTRIBUTE.mode, bit, on & 1 ? bit : 0);
}

export const paletteService = chosenBy('al', {
  0x00: (call, pc) => {
    if (call.get('bl') <= ATTRIBUTE.colourSelect)
      writeRegisters(pc, 'attribute', call.get('bl'), call.get('bh'));
  },
  0x01: (call, pc) => writeRegisters(pc, 'attribute', OVERSCAN, call.get('bh')),
  0x02: (call, pc) => {
    const colours = pc.read(call.address('es', 'dx'), ALL_COLOURS.length);
    for (const [at, index] of ALL_COLOURS.entries()) writeRegisters(pc, 'attribute', index, colours[at]);
  },
  0x03: (call, pc) => setModeBit(pc, ATTRIBUTE_MODE.blink, call.get('bl')),
  0x07: (call, pc) => call.set({ bh: readRegister(pc, 'attribute', call.get('bl')) }),
  0x08: (call, pc) => call.set({ bh: readRegister(pc, 'attribute', OVERSCAN) }),
  0x09: (call, pc) =>
    pc.write(
      call.address('es', 'dx'),
      Uint8Array.from(ALL_COLOURS, (index) => readRegister(pc, 'attribute', index)),
    ),
  0x10: (call, pc) =>
    loadColours(pc, call.get('bl'), Uint8Array.of(call.get('dh'), call.get('ch'), call.get('cl'))),
  0x12: (call, pc) =>
    loadColours(pc, call.get('bl'), pc.read(call.address('es', 'dx'), colourCount(call) * DAC_COMPONENTS)),
  0x13: chosenBy('bl', {
    0x00: (call, pc) => setModeBit(pc, ATTRIBUTE_MODE.selectsBits54, call.get('bh')),
    0x01: (call, pc) =>
      writeRegisters(pc, 'attribute', ATTRIBUTE.colourSelect, call.get('bh') << (hasSmallPages(pc) ? 0 : 2)),
  }),
  0x15: (call, pc) => {
    const [dh, ch, cl] = readDac(pc, call.get('bl'), 1);
    call.set({ dh, ch, cl });
  },
  0x17: (call, pc) => pc.write(call.address('es', 'dx'), readDac(pc, call.get('bl'), colourCount(call))),
  0x18: (call, pc) => pc.out(VGA_PORT.dacMask, call.get('bl')),
  0x19: (call, pc) => call.set({ bl: pc.in(VGA_PORT.dacMask) }),
  0x1a: (call, pc) => {
    const small = hasSmallPages(pc);
    call.set({
      bl: Number(small),
      bh: readRegister(pc, 'attribute', ATTRIBUTE.colourSelect) >> (small ? 0 : 2),
    });
  },
  0x1b: (call, pc) => writeDac(pc, call.get('bl'), toGrey(readDac(pc, call.get('bl'), colourCount(call)))),
});
