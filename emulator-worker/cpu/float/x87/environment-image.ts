/** The images that FNSTENV and FNSAVE store, in their four formats (SDM vol. 1, 8.1.10). */
import { EXTENDED, unpack } from '../soft/format.ts';
import {
  type Environment,
  OPCODE_MASK,
  type Pointer,
  REGISTER_COUNT,
  readExtended,
  writeExtended,
  type X87,
} from './registers.ts';

export interface ImageFormat {
  /** The environment is seven fields of this many bytes. */
  readonly fieldBytes: 2 | 4;
  /** Real and virtual-8086 mode store each pointer as one linear address. */
  readonly realMode: boolean;
}

const FIELD_COUNT = 7;
/** Processors store ones in the unused half of a 32-bit field. */
const UNUSED_HALF = 0xffff_0000;
const WORD_BITS = 16;
const WORD_MASK = 0xffff;
/** Where the bits of a real-mode address above the lowest 16 go, in the field after them. */
const UPPER_ADDRESS_SHIFT = 12;
const PARAGRAPH_BYTES = 16;

const TAG = { valid: 0, zero: 1, special: 2, empty: 3 } as const;
const TAG_BITS = 2;

function tag(x87: X87, i: number): number {
  if (x87.isEmpty(i)) return TAG.empty;
  const { kind, denormal } = unpack(EXTENDED, x87.bits(i));
  if (kind === 'zero') return TAG.zero;
  return kind === 'finite' && !denormal ? TAG.valid : TAG.special;
}

/** The unit keeps only whether a register is empty. The rest of each tag comes from looking at its contents. */
export function tagWord(x87: X87): number {
  let word = 0;
  for (let i = 0; i < REGISTER_COUNT; i++) word |= tag(x87, i) << (TAG_BITS * x87.physical(i));
  return word;
}

export function occupiedRegisters(word: number): number {
  let occupied = 0;
  for (let physical = 0; physical < REGISTER_COUNT; physical++) {
    if (((word >> (TAG_BITS * physical)) & TAG.empty) !== TAG.empty) occupied |= 1 << physical;
  }
  return occupied;
}

function pointerFields({ instruction, operand, opcode }: Environment, realMode: boolean): number[] {
  const offsetOf = ({ offset }: Pointer): number => Number(BigInt.asUintN(32, offset));
  if (!realMode) {
    const selectors = [instruction.selector | (opcode << WORD_BITS), operand.selector | UNUSED_HALF];
    return [offsetOf(instruction), selectors[0], offsetOf(operand), selectors[1]];
  }
  const split = (pointer: Pointer, extra: number): number[] => {
    const linear = pointer.selector * PARAGRAPH_BYTES + offsetOf(pointer);
    return [linear | UNUSED_HALF, ((linear >>> WORD_BITS) << UPPER_ADDRESS_SHIFT) | extra];
  };
  return [...split(instruction, opcode), ...split(operand, 0)];
}

function pointerFrom(low: number, high: number, realMode: boolean): Pointer {
  if (!realMode) return { selector: high & WORD_MASK, offset: BigInt(low) };
  const linear = (low & WORD_MASK) | ((high >>> UPPER_ADDRESS_SHIFT) << WORD_BITS);
  return { selector: 0, offset: BigInt(linear >>> 0) };
}

/** Where each register goes, if the image is long enough to be FNSAVE's. ST(0) is first. */
function registerOffsets(image: DataView, fieldBytes: number): number[] {
  const start = FIELD_COUNT * fieldBytes;
  const length = (image.byteLength - start) / EXTENDED.bytes;
  return Array.from({ length }, (_, i) => start + i * EXTENDED.bytes);
}

export function saveImage(x87: X87, image: DataView, { fieldBytes, realMode }: ImageFormat): void {
  const { environment } = x87;
  const words = [environment.control, environment.status, tagWord(x87)].map((word) => word | UNUSED_HALF);
  for (const [index, field] of [...words, ...pointerFields(environment, realMode)].entries()) {
    if (fieldBytes === 2) image.setUint16(index * fieldBytes, field, true);
    else image.setUint32(index * fieldBytes, field, true);
  }
  for (const [i, at] of registerOffsets(image, fieldBytes).entries()) writeExtended(image, at, x87.bits(i));
}

export function restoreImage(x87: X87, image: DataView, { fieldBytes, realMode }: ImageFormat): void {
  const [control, status, tags, ...pointers] = Array.from({ length: FIELD_COUNT }, (_, index) =>
    fieldBytes === 2 ? image.getUint16(index * fieldBytes, true) : image.getUint32(index * fieldBytes, true),
  );
  x87.environment = {
    control,
    status: status & WORD_MASK,
    occupied: occupiedRegisters(tags),
    opcode: (realMode ? pointers[1] : pointers[1] >>> WORD_BITS) & OPCODE_MASK,
    instruction: pointerFrom(pointers[0], pointers[1], realMode),
    operand: pointerFrom(pointers[2], pointers[3], realMode),
  };
  for (const [i, at] of registerOffsets(image, fieldBytes).entries()) x87.setBits(i, readExtended(image, at));
}
