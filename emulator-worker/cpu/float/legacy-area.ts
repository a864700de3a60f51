/** The 512 bytes that FXSAVE stores, and with which an XSAVE area begins (SDM vol. 1, 10.5.1). */
import { FILE } from '../layout.ts';
import type { RegisterFile } from '../register-file.ts';
import { EXTENDED } from './soft/format.ts';
import { MXCSR_WRITABLE, reservedBitsFault } from './sse/mxcsr.ts';
import {
  INITIAL_ENVIRONMENT,
  type Pointer,
  REGISTER_COUNT,
  REGISTER_STRIDE,
  X87,
  X87_FIELD,
} from './x87/registers.ts';

export const LEGACY_AREA = {
  control: 0,
  status: 2,
  occupied: 4,
  opcode: 6,
  instruction: 8,
  operand: 16,
  mxcsr: 24,
  mxcsrMask: 28,
  stack: 32,
  xmm: 160,
  bytes: 512,
} as const;

const SELECTOR_OFFSET = 4;
const XMM_BYTES = 16;

export interface AreaFormat {
  /** With REX.W a pointer is a 64-bit offset; without, a 32-bit offset and a selector. */
  readonly widePointers: boolean;
  /** Only 64-bit code saves and restores XMM8 to XMM15. */
  readonly xmmCount: number;
}

/** A piece of the processor's state, and its place in an area. */
export interface Part {
  /** The bytes that it takes. Saving touches no others. */
  ranges(format: AreaFormat): readonly (readonly [start: number, end: number])[];
  save(file: RegisterFile, area: DataView, format: AreaFormat): void;
  restore(file: RegisterFile, area: DataView, format: AreaFormat): void;
}

export function bytesOf(area: DataView, start: number, end: number): Uint8Array {
  return new Uint8Array(area.buffer, area.byteOffset + start, end - start);
}

function savePointer(area: DataView, at: number, pointer: Pointer, format: AreaFormat): void {
  area.setBigUint64(at, pointer.offset, true);
  if (!format.widePointers) area.setUint32(at + SELECTOR_OFFSET, pointer.selector, true);
}

function savedPointer(area: DataView, at: number, format: AreaFormat): Pointer {
  if (format.widePointers) return { selector: 0, offset: area.getBigUint64(at, true) };
  return { selector: area.getUint16(at + SELECTOR_OFFSET, true), offset: BigInt(area.getUint32(at, true)) };
}

/** The area has the registers in stack order, each padded to 16 bytes. */
function stackPlaces(x87: X87, i: number): { inFile: number; inArea: number } {
  return {
    inFile: X87_FIELD.data + x87.physical(i) * REGISTER_STRIDE,
    inArea: LEGACY_AREA.stack + i * REGISTER_STRIDE,
  };
}

export const x87Part: Part = {
  ranges: () => [
    [LEGACY_AREA.control, LEGACY_AREA.mxcsr],
    [LEGACY_AREA.stack, LEGACY_AREA.xmm],
  ],
  save(file, area, format) {
    const x87 = new X87(file);
    const { control, status, occupied, opcode, instruction, operand } = x87.environment;
    area.setUint16(LEGACY_AREA.control, control, true);
    area.setUint16(LEGACY_AREA.status, status, true);
    area.setUint16(LEGACY_AREA.occupied, occupied, true);
    area.setUint16(LEGACY_AREA.opcode, opcode, true);
    savePointer(area, LEGACY_AREA.instruction, instruction, format);
    savePointer(area, LEGACY_AREA.operand, operand, format);
    const bytes = bytesOf(area, 0, LEGACY_AREA.xmm);
    for (let i = 0; i < REGISTER_COUNT; i++) {
      const { inFile, inArea } = stackPlaces(x87, i);
      for (let byte = 0; byte < REGISTER_STRIDE; byte++) bytes[inArea + byte] = file.bytes[inFile + byte];
    }
  },
  restore(file, area, format) {
    const x87 = new X87(file);
    x87.environment = {
      control: area.getUint16(LEGACY_AREA.control, true),
      status: area.getUint16(LEGACY_AREA.status, true),
      occupied: area.getUint8(LEGACY_AREA.occupied),
      opcode: area.getUint16(LEGACY_AREA.opcode, true),
      instruction: savedPointer(area, LEGACY_AREA.instruction, format),
      operand: savedPointer(area, LEGACY_AREA.operand, format),
    };
    for (let i = 0; i < REGISTER_COUNT; i++) {
      const { inFile, inArea } = stackPlaces(x87, i);
      for (let byte = 0; byte < EXTENDED.bytes; byte++)
        file.bytes[inFile + byte] = area.getUint8(inArea + byte);
    }
  },
};

/** An area with the x87 and the XMM registers in their initial configuration (SDM vol. 1, 13.6). */
export const INITIAL_AREA = new DataView(new ArrayBuffer(LEGACY_AREA.bytes));
INITIAL_AREA.setUint16(LEGACY_AREA.control, INITIAL_ENVIRONMENT.control, true);

export const mxcsrPart: Part = {
  ranges: () => [[LEGACY_AREA.mxcsr, LEGACY_AREA.stack]],
  save({ view }, area) {
    area.setUint32(LEGACY_AREA.mxcsr, view.getUint32(FILE.mxcsr, true), true);
    area.setUint32(LEGACY_AREA.mxcsrMask, MXCSR_WRITABLE, true);
  },
  /** This can fault, so it must be the first part restored. */
  restore({ view }, area) {
    const mxcsr = area.getUint32(LEGACY_AREA.mxcsr, true);
    if (mxcsr & ~MXCSR_WRITABLE) throw reservedBitsFault(mxcsr);
    view.setUint32(FILE.mxcsr, mxcsr, true);
  },
};

function xmmRange({ xmmCount }: AreaFormat): readonly [start: number, end: number] {
  return [LEGACY_AREA.xmm, LEGACY_AREA.xmm + xmmCount * XMM_BYTES];
}

export const xmmPart: Part = {
  ranges: (format) => [xmmRange(format)],
  save({ bytes }, area, format) {
    bytesOf(area, ...xmmRange(format)).set(bytes.subarray(FILE.xmm, FILE.xmm + format.xmmCount * XMM_BYTES));
  },
  restore({ bytes }, area, format) {
    bytes.set(bytesOf(area, ...xmmRange(format)), FILE.xmm);
  },
};

/** In the order in which to restore them. */
export const LEGACY_PARTS: readonly Part[] = [mxcsrPart, x87Part, xmmPart];
