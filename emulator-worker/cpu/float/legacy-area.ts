/** The 512 bytes that FXSAVE stores, and with which an XSAVE area begins (SDM vol. 1, 10.5.1). */
import { FILE } from '../layout.ts';
import type { RegisterFile } from '../register-file.ts';
import { MXCSR_WRITABLE, reservedBitsFault } from './sse/mxcsr.ts';
import {
  EXPONENT_OFFSET,
  INITIAL_CONTROL,
  OPCODE_MASK,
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

const XMM_BYTES = 16;

export interface AreaFormat {
  /** With REX.W a pointer is a 64-bit offset; without, a 32-bit offset and a selector. */
  readonly widePointers: boolean;
  /** Only 64-bit code saves and restores XMM8 to XMM15. */
  readonly xmmCount: number;
}

/** A copy of an area. Kernels save one at each context switch, so all that follows allocates nothing. */
export class Area {
  readonly bytes: Uint8Array;
  readonly words: Uint32Array;
  readonly view: DataView;

  constructor(length: number) {
    this.bytes = new Uint8Array(length);
    this.words = new Uint32Array(this.bytes.buffer);
    this.view = new DataView(this.bytes.buffer);
  }
}

/** The x87 and the XMM registers in their initial configuration (SDM vol. 1, 13.6). */
export const INITIAL_AREA = new Area(LEGACY_AREA.bytes);
INITIAL_AREA.view.setUint16(LEGACY_AREA.control, INITIAL_CONTROL, true);

/** Offsets and the length are in bytes. */
function copyWords(
  to: Uint32Array,
  toOffset: number,
  from: Uint32Array,
  fromOffset: number,
  length: number,
): void {
  const end = (toOffset + length) >> 2;
  for (let i = toOffset >> 2, j = fromOffset >> 2; i < end; i++, j++) to[i] = from[j];
}

function isInitial({ words }: Area, start: number, end: number): boolean {
  for (let i = start >> 2; i < end >> 2; i++) if (words[i] !== INITIAL_AREA.words[i]) return false;
  return true;
}

const POINTERS = [
  {
    inArea: LEGACY_AREA.instruction,
    offset: X87_FIELD.instructionOffset,
    selector: X87_FIELD.instructionSelector,
  },
  { inArea: LEGACY_AREA.operand, offset: X87_FIELD.operandOffset, selector: X87_FIELD.operandSelector },
];
/** Where in a pointer the selector, or the upper half of a wide offset, lies. */
const UPPER_HALF = 4;

export function saveX87(file: RegisterFile, { view, words }: Area, { widePointers }: AreaFormat): void {
  const x87 = new X87(file);
  view.setUint16(LEGACY_AREA.control, x87.control, true);
  view.setUint16(LEGACY_AREA.status, x87.status, true);
  view.setUint16(LEGACY_AREA.occupied, x87.occupied, true);
  view.setUint16(LEGACY_AREA.opcode, file.view.getUint16(X87_FIELD.opcode, true), true);
  for (const { inArea, offset, selector } of POINTERS) {
    copyWords(words, inArea, file.words, offset, 2 * UPPER_HALF);
    if (!widePointers) view.setUint32(inArea + UPPER_HALF, file.view.getUint16(selector, true), true);
  }
  // The area has the registers in stack order.
  for (let i = 0; i < REGISTER_COUNT; i++) {
    copyWords(words, LEGACY_AREA.stack + i * REGISTER_STRIDE, file.words, x87.addressOf(i), REGISTER_STRIDE);
  }
}

export function restoreX87(file: RegisterFile, { view, words }: Area, { widePointers }: AreaFormat): void {
  const x87 = new X87(file);
  x87.loadWords(view.getUint16(LEGACY_AREA.control, true), view.getUint16(LEGACY_AREA.status, true));
  x87.occupied = view.getUint8(LEGACY_AREA.occupied);
  file.view.setUint16(X87_FIELD.opcode, view.getUint16(LEGACY_AREA.opcode, true) & OPCODE_MASK, true);
  for (const { inArea, offset, selector } of POINTERS) {
    copyWords(file.words, offset, words, inArea, 2 * UPPER_HALF);
    if (!widePointers) file.view.setUint32(offset + UPPER_HALF, 0);
    file.view.setUint16(selector, widePointers ? 0 : view.getUint16(inArea + UPPER_HALF, true), true);
  }
  for (let i = 0; i < REGISTER_COUNT; i++) {
    const [to, from] = [x87.addressOf(i), LEGACY_AREA.stack + i * REGISTER_STRIDE];
    copyWords(file.words, to, words, from, EXPONENT_OFFSET);
    file.view.setUint16(to + EXPONENT_OFFSET, view.getUint16(from + EXPONENT_OFFSET, true), true);
  }
}

export function holdsInitialX87(area: Area): boolean {
  return isInitial(area, 0, LEGACY_AREA.mxcsr) && isInitial(area, LEGACY_AREA.stack, LEGACY_AREA.xmm);
}

/** The XMM registers and MXCSR. */
export function saveSse(file: RegisterFile, { view, words }: Area, { xmmCount }: AreaFormat): void {
  view.setUint32(LEGACY_AREA.mxcsr, file.view.getUint32(FILE.mxcsr, true), true);
  view.setUint32(LEGACY_AREA.mxcsrMask, MXCSR_WRITABLE, true);
  copyWords(words, LEGACY_AREA.xmm, file.words, FILE.xmm, xmmCount * XMM_BYTES);
}

/** This can fault, so it must come before the rest is restored. */
export function restoreMxcsr(file: RegisterFile, { view }: Area): void {
  const mxcsr = view.getUint32(LEGACY_AREA.mxcsr, true);
  if (mxcsr & ~MXCSR_WRITABLE) throw reservedBitsFault(mxcsr);
  file.view.setUint32(FILE.mxcsr, mxcsr, true);
}

export function restoreXmm(file: RegisterFile, { words }: Area, { xmmCount }: AreaFormat): void {
  copyWords(file.words, FILE.xmm, words, LEGACY_AREA.xmm, xmmCount * XMM_BYTES);
}

export function holdsInitialXmm(area: Area, { xmmCount }: AreaFormat): boolean {
  return isInitial(area, LEGACY_AREA.xmm, LEGACY_AREA.xmm + xmmCount * XMM_BYTES);
}
