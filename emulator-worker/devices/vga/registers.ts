/** The VGA's register file: five banks behind index and data ports, and the meaning of their bits. */
import * as v from 'valibot';
import { byte, bytes, doubleword, flag, upTo } from '../device.ts';

export const SEQUENCER = { clocking: 1, mapMask: 2, memoryMode: 4 } as const;
export const CLOCKING = { eightDots: 0x01, halfClock: 0x08, screenOff: 0x20 } as const;
export const MEMORY_MODE = { sequential: 0x04, chain4: 0x08 } as const;

export const GRAPHICS = {
  setReset: 0,
  enableSetReset: 1,
  colourCompare: 2,
  rotate: 3,
  readMap: 4,
  mode: 5,
  miscellaneous: 6,
  colourCare: 7,
  bitMask: 8,
} as const;
export const GRAPHICS_MODE = {
  write: 0x03,
  compares: 0x08,
  oddEven: 0x10,
  interleaved: 0x20,
  colours256: 0x40,
} as const;
export const GRAPHICS_MISCELLANEOUS = { graphics: 0x01, chainOddEven: 0x02, mapShift: 2 } as const;

export const CRTC = {
  horizontalTotal: 0x00,
  horizontalDisplayEnd: 0x01,
  verticalTotal: 0x06,
  overflow: 0x07,
  presetRowScan: 0x08,
  maxScanLine: 0x09,
  cursorStart: 0x0a,
  cursorEnd: 0x0b,
  startAddress: 0x0c,
  cursorAddress: 0x0e,
  retraceStart: 0x10,
  retraceEnd: 0x11,
  verticalDisplayEnd: 0x12,
  offset: 0x13,
  underline: 0x14,
  mode: 0x17,
  lineCompare: 0x18,
} as const;

/** Registers 0 to 15 are the palette. */
export const ATTRIBUTE = { mode: 0x10, planeEnable: 0x12, panning: 0x13, colourSelect: 0x14 } as const;
export const ATTRIBUTE_MODE = { blink: 0x08, splitIgnoresPanning: 0x20, selectsBits54: 0x80 } as const;
export const ATTRIBUTE_INDEX = { register: 0x1f, displayOn: 0x20 } as const;

export const MISCELLANEOUS = { colourPorts: 0x01, memoryEnable: 0x02, fastClock: 0x04 } as const;

export const PLANES = 4;
export const PLANE_BYTES = 0x10000;
export const ALL_PLANES = 0xf;
export const DAC_COLOURS = 256;
/** Red, green and blue. */
export const DAC_COMPONENTS = 3;

/** The bits that exist in each register of a bank. */
export const WRITABLE = {
  sequencer: [0x03, 0x3d, 0x0f, 0x3f, 0x0e],
  graphics: [0x0f, 0x0f, 0x0f, 0x1f, 0x03, 0x7b, 0x0f, 0x0f, 0xff],
  crtc: new Array<number>(CRTC.lineCompare + 1).fill(0xff),
  attribute: [...new Array<number>(16).fill(0x3f), 0xef, 0xff, 0x3f, 0x0f, 0x0f],
};
export type Bank = keyof typeof WRITABLE;

export const registersSchema = v.strictObject({
  miscellaneous: byte,
  featureControl: byte,
  index: v.strictObject({ sequencer: byte, graphics: byte, crtc: byte, attribute: byte }),
  sequencer: bytes(WRITABLE.sequencer.length),
  graphics: bytes(WRITABLE.graphics.length),
  crtc: bytes(WRITABLE.crtc.length),
  attribute: bytes(WRITABLE.attribute.length),
  /** The attribute controller takes its index and its data at one port, in turns. */
  attributeTakesData: flag,
  dac: bytes(DAC_COLOURS * DAC_COMPONENTS),
  dacMask: byte,
  /** Indexes into `dac`, which move on with each access. */
  dacReadAt: upTo(DAC_COLOURS * DAC_COMPONENTS - 1),
  dacWriteAt: upTo(DAC_COLOURS * DAC_COMPONENTS - 1),
  dacIsReading: flag,
  /** The byte last read from each plane, plane 0 lowest. */
  latches: doubleword,
});
export type VgaRegisters = v.InferOutput<typeof registersSchema>;

export function powerOnRegisters(): VgaRegisters {
  return {
    miscellaneous: 0,
    featureControl: 0,
    index: { sequencer: 0, graphics: 0, crtc: 0, attribute: 0 },
    sequencer: new Uint8Array(WRITABLE.sequencer.length),
    graphics: new Uint8Array(WRITABLE.graphics.length),
    crtc: new Uint8Array(WRITABLE.crtc.length),
    attribute: new Uint8Array(WRITABLE.attribute.length),
    attributeTakesData: false,
    dac: new Uint8Array(DAC_COLOURS * DAC_COMPONENTS),
    dacMask: 0xff,
    dacReadAt: 0,
    dacWriteAt: 0,
    dacIsReading: false,
    latches: 0,
  };
}
