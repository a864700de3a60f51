/** Legacy prefixes and REX (SDM vol. 2, 2.1.1 and 2.2.1). */
import type { ByteReader } from './byte-reader.ts';
import { type CodeSize, FS, GS, type Instruction, NO_REGISTER } from './instruction.ts';

export const OPERAND_SIZE_PREFIX = 0x66;
export const ADDRESS_SIZE_PREFIX = 0x67;
export const LOCK_PREFIX = 0xf0;
export const REPNE_PREFIX = 0xf2;
export const REPE_PREFIX = 0xf3;
/** Indexed by segment register. */
export const SEGMENT_PREFIXES: readonly number[] = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65];
const OVERRIDES = Int8Array.from({ length: 256 }, (_, byte) => SEGMENT_PREFIXES.indexOf(byte));

export const REX = 0x40;
/** A 64-bit operand size. */
export const REX_W = 8;
/** The fourth bits of ModRM.reg, SIB.index, and the base or opcode register. */
export const REX_R = 4;
export const REX_X = 2;
export const REX_B = 1;

export interface Prefixes {
  operandSizeOverride: boolean;
  addressSize: CodeSize;
  lock: boolean;
  repeat: Instruction['repeat'];
  /** NO_REGISTER without an override. */
  segment: number;
  /** The whole byte, or 0. */
  rex: number;
  /** The first byte that is not a prefix. */
  next: number;
}

export function readPrefixes(reader: ByteReader, codeSize: CodeSize): Prefixes {
  const prefixes: Prefixes = {
    operandSizeOverride: false,
    addressSize: codeSize,
    lock: false,
    repeat: 'none',
    segment: NO_REGISTER,
    rex: 0,
    next: 0,
  };
  for (;;) {
    const byte = reader.byte();
    if (codeSize === 8 && (byte & 0xf0) === REX) {
      prefixes.rex = byte;
    } else if (applyLegacyPrefix(prefixes, byte, codeSize)) {
      // REX counts only directly before the opcode.
      prefixes.rex = 0;
    } else {
      prefixes.next = byte;
      return prefixes;
    }
  }
}

function applyLegacyPrefix(prefixes: Prefixes, byte: number, codeSize: CodeSize): boolean {
  switch (byte) {
    case OPERAND_SIZE_PREFIX:
      prefixes.operandSizeOverride = true;
      return true;
    case ADDRESS_SIZE_PREFIX:
      prefixes.addressSize = codeSize === 4 ? 2 : 4;
      return true;
    case LOCK_PREFIX:
      prefixes.lock = true;
      return true;
    case REPNE_PREFIX:
      prefixes.repeat = 'repne';
      return true;
    case REPE_PREFIX:
      prefixes.repeat = 'repe';
      return true;
    default: {
      const segment = OVERRIDES[byte];
      if (segment < 0) return false;
      // In 64-bit code the four older overrides do nothing: they do not even cancel an FS or GS before them.
      if (codeSize !== 8 || segment === FS || segment === GS) prefixes.segment = segment;
      return true;
    }
  }
}
