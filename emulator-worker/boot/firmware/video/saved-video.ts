/** INT 10h's function 1Ch and VBE's function 04h: the adapter's state, in a buffer of the caller's. */
import { type Bank, DAC_COLOURS, DAC_COMPONENTS, WRITABLE } from '../../../devices/vga/registers.ts';
import { concat, u8, u16, viewOf } from '../../bytes.ts';
import { BDA, EXTENDED, element, type Variable, VECTORS } from '../bios-data.ts';
import type { Call } from '../call.ts';
import type { Platform } from '../platform.ts';
import {
  BOCHS,
  BOCHS_ENABLE,
  readBochs,
  readDac,
  readRegister,
  VGA_PORT,
  writeBochs,
  writeDac,
} from './adapter.ts';
import { FONT_VECTOR } from './font.ts';
import { BANKS, loadRegisters } from './set-mode.ts';

interface Part {
  /** The bit of CX that asks for it. */
  readonly bit: number;
  readonly length: number;
  save(pc: Platform): Uint8Array;
  restore(pc: Platform, bytes: Uint8Array): void;
}

const BIT = { registers: 0x01, biosData: 0x02, dac: 0x04, superVga: 0x08 } as const;
const BLOCK_BYTES = 64;
const REQUEST = { size: 0, save: 1, restore: 2 } as const;

function bankLength(bank: Bank): number {
  return WRITABLE[bank].length;
}

const registers: Part = {
  bit: BIT.registers,
  length: BANKS.reduce((length, bank) => length + bankLength(bank), 1),
  save: (pc) =>
    Uint8Array.of(
      pc.in(VGA_PORT.miscellaneousRead),
      ...BANKS.flatMap((bank) => WRITABLE[bank].map((_, index) => readRegister(pc, bank, index))),
    ),
  restore: (pc, [miscellaneous, ...values]) => {
    const [sequencer, graphics, crtc, attribute] = BANKS.map((bank) => values.splice(0, bankLength(bank)));
    loadRegisters(pc, { miscellaneous, sequencer, graphics, crtc, attribute });
  },
};

function variables(first: Variable, last = first): Part {
  const length = last.address + last.size - first.address;
  return {
    bit: BIT.biosData,
    length,
    save: (pc) => pc.read(first.address, length),
    restore: (pc, bytes) => pc.write(first.address, bytes),
  };
}

const dac: Part = {
  bit: BIT.dac,
  length: 1 + DAC_COLOURS * DAC_COMPONENTS,
  save: (pc) => concat([u8(pc.in(VGA_PORT.dacMask)), readDac(pc, 0, DAC_COLOURS)]),
  restore: (pc, [mask, ...components]) => {
    pc.out(VGA_PORT.dacMask, mask);
    writeDac(pc, 0, components);
  },
};

/** In the order of their indexes, which has the size set before the mode is turned on and the panning after. */
const BOCHS_REGISTERS = Object.values<number>(BOCHS);

const superVga: Part = {
  bit: BIT.superVga,
  length: 2 * BOCHS_REGISTERS.length,
  save: (pc) => concat(BOCHS_REGISTERS.map((index) => u16(readBochs(pc, index)))),
  restore: (pc, bytes) => {
    writeBochs(pc, BOCHS.enable, 0);
    for (const [at, index] of BOCHS_REGISTERS.entries()) {
      writeBochs(
        pc,
        index,
        viewOf(bytes).getUint16(2 * at, true) | (index === BOCHS.enable ? BOCHS_ENABLE.keepMemory : 0),
      );
    }
  },
};

/** The DAC comes after the Bochs registers, which set its width. */
const PARTS: readonly Part[] = [
  registers,
  superVga,
  dac,
  variables(BDA.videoMode, BDA.crtPort),
  variables(BDA.lastRow, BDA.videoOptions),
  variables(EXTENDED.vbeMode),
  ...Object.values(FONT_VECTOR).map((vector) => variables(element(VECTORS, vector))),
];

/** Returns whether the request is one of the three. */
export function transferState(call: Call, pc: Platform, request: number): boolean {
  let length = 0;
  for (const part of PARTS.filter(({ bit }) => call.get('cx') & bit)) {
    const address = call.address('es', 'bx') + length;
    if (request === REQUEST.save) pc.write(address, part.save(pc));
    if (request === REQUEST.restore) part.restore(pc, pc.read(address, part.length));
    length += part.length;
  }
  if (request === REQUEST.size) call.set({ bx: Math.ceil(length / BLOCK_BYTES) });
  return request <= REQUEST.restore;
}
