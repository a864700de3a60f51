/** The VGA's I/O ports, 0x3b0 to 0x3df. */
import { Crtc, unprotectedBits } from './crtc.ts';
import {
  ATTRIBUTE_INDEX,
  type Bank,
  DAC_COMPONENTS,
  MISCELLANEOUS,
  type VgaRegisters,
  WRITABLE,
} from './registers.ts';

export const VGA_PORTS = 0x30;

const PORT = {
  attribute: 0x3c0,
  attributeRead: 0x3c1,
  miscellaneousWrite: 0x3c2,
  subsystemEnable: 0x3c3,
  dacMask: 0x3c6,
  dacReadIndex: 0x3c7,
  dacWriteIndex: 0x3c8,
  dacData: 0x3c9,
  featureRead: 0x3ca,
  miscellaneousRead: 0x3cc,
  status: 0x3da,
} as const;
/** Each of these index ports has its data port after it. */
const INDEXED = new Map<number, Bank>([
  [0x3c4, 'sequencer'],
  [0x3ce, 'graphics'],
  [0x3d4, 'crtc'],
]);
const GROUP = { mask: 0x3f0, monochrome: 0x3b0, colour: 0x3d0 } as const;
const ABSENT = 0;
/** Input status register 0, which shares a port with `miscellaneousWrite`: a monitor is attached. */
const MONITOR_SENSED = 0x10;
const DAC_STATE = { writing: 0, reading: 3 } as const;

/** The CRT controller answers either where a colour adapter had it or where a monochrome one did. */
function asColourPort({ miscellaneous }: VgaRegisters, port: number): number {
  const group = port & GROUP.mask;
  if (group !== GROUP.monochrome && group !== GROUP.colour) return port;
  const live = miscellaneous & MISCELLANEOUS.colourPorts ? GROUP.colour : GROUP.monochrome;
  return group === live ? port - group + GROUP.colour : ABSENT;
}

export function readPort(registers: VgaRegisters, anyPort: number, now: number): number {
  const port = asColourPort(registers, anyPort);
  const bank = INDEXED.get(port & ~1);
  if (bank) return port & 1 ? (registers[bank][registers.index[bank]] ?? 0) : registers.index[bank];
  switch (port) {
    case PORT.attribute:
      return registers.index.attribute;
    case PORT.attributeRead:
      return registers.attribute[registers.index.attribute & ATTRIBUTE_INDEX.register] ?? 0;
    case PORT.miscellaneousWrite:
      return MONITOR_SENSED;
    case PORT.subsystemEnable:
      return 1;
    case PORT.dacMask:
      return registers.dacMask;
    case PORT.dacReadIndex:
      return registers.dacIsReading ? DAC_STATE.reading : DAC_STATE.writing;
    case PORT.dacWriteIndex:
      return Math.floor(registers.dacWriteAt / DAC_COMPONENTS);
    case PORT.dacData:
      return registers.dac[stepDac(registers, 'dacReadAt')];
    case PORT.featureRead:
      return registers.featureControl;
    case PORT.miscellaneousRead:
      return registers.miscellaneous;
    case PORT.status:
      registers.attributeTakesData = false;
      return new Crtc(registers).beamStatus(now);
    default:
      return 0xff;
  }
}

/** `dacBits` is the width of a colour component: 6 on a plain VGA. */
export function writePort(registers: VgaRegisters, anyPort: number, value: number, dacBits: number): void {
  const port = asColourPort(registers, anyPort);
  const bank = INDEXED.get(port & ~1);
  if (bank && port & 1) writeRegister(registers, bank, registers.index[bank], value);
  else if (bank) registers.index[bank] = value;
  switch (port) {
    case PORT.attribute:
      writeAttribute(registers, value);
      break;
    case PORT.miscellaneousWrite:
      registers.miscellaneous = value;
      break;
    case PORT.dacMask:
      registers.dacMask = value;
      break;
    case PORT.dacReadIndex:
    case PORT.dacWriteIndex:
      registers.dacIsReading = port === PORT.dacReadIndex;
      registers[registers.dacIsReading ? 'dacReadAt' : 'dacWriteAt'] = value * DAC_COMPONENTS;
      break;
    case PORT.dacData:
      registers.dac[stepDac(registers, 'dacWriteAt')] = value % (1 << dacBits);
      break;
    case PORT.status:
      registers.featureControl = value;
      break;
  }
}

function writeAttribute(registers: VgaRegisters, value: number): void {
  const { index } = registers;
  if (registers.attributeTakesData)
    writeRegister(registers, 'attribute', index.attribute & ATTRIBUTE_INDEX.register, value);
  else index.attribute = value & (ATTRIBUTE_INDEX.register | ATTRIBUTE_INDEX.displayOn);
  registers.attributeTakesData = !registers.attributeTakesData;
}

function writeRegister(registers: VgaRegisters, bank: Bank, index: number, value: number): void {
  if (index >= WRITABLE[bank].length) return;
  const writable = WRITABLE[bank][index] & (bank === 'crtc' ? unprotectedBits(registers.crtc, index) : 0xff);
  registers[bank][index] = (registers[bank][index] & ~writable) | (value & writable);
}

function stepDac(registers: VgaRegisters, cursor: 'dacReadAt' | 'dacWriteAt'): number {
  const at = registers[cursor];
  registers[cursor] = (at + 1) % registers.dac.length;
  return at;
}
