/** Memory operands: ModRM, SIB and the displacement (SDM vol. 2, 2.1.5 and 2.2.1). */
import type { ByteReader } from './byte-reader.ts';
import {
  type CodeSize,
  DS,
  type MemoryOperand,
  NO_REGISTER,
  RBP,
  RBX,
  RDI,
  RIP_RELATIVE,
  RSI,
  RSP,
  SS,
} from './instruction.ts';
import { type Prefixes, REX_B, REX_X } from './prefixes.ts';

/** 16-bit addressing has eight fixed combinations, chosen by ModRM.r/m (table 2-1). */
const BASES_16 = [RBX, RBX, RBP, RBP, RSI, RDI, RBP, RBX];
const INDEXES_16 = [RSI, RDI, RSI, RDI, NO_REGISTER, NO_REGISTER, NO_REGISTER, NO_REGISTER];
const RM_DISPLACEMENT_16 = 6;
const RM_SIB = 4;

/** Adds a REX bit to a three-bit register field. */
export function extend(field: number, prefixes: Prefixes, rexBit: number): number {
  return (field & 7) | (prefixes.rex & rexBit ? 8 : 0);
}

/** The override if there is one; otherwise SS for addresses based on the stack or frame pointer, else DS. */
export function segmentFor(prefixes: Prefixes, base: number): number {
  if (prefixes.segment !== NO_REGISTER) return prefixes.segment;
  return base === RSP || base === RBP ? SS : DS;
}

export function readMemoryOperand(
  reader: ByteReader,
  prefixes: Prefixes,
  modrm: number,
  size: number,
  codeSize: CodeSize,
): MemoryOperand {
  const mod = modrm >> 6;
  const rm = modrm & 7;
  let base: number;
  let index = NO_REGISTER;
  let scale = 0;
  // With mod 0, the encoding that would mean "[BP]" means a displacement and no base.
  let displacementOnly: boolean;
  if (prefixes.addressSize === 2) {
    displacementOnly = mod === 0 && rm === RM_DISPLACEMENT_16;
    base = displacementOnly ? NO_REGISTER : BASES_16[rm];
    index = INDEXES_16[rm];
  } else if (rm === RM_SIB) {
    const sib = reader.byte();
    displacementOnly = mod === 0 && (sib & 7) === RBP;
    base = displacementOnly ? NO_REGISTER : extend(sib, prefixes, REX_B);
    const indexField = extend(sib >> 3, prefixes, REX_X);
    if (indexField !== RSP) {
      index = indexField;
      scale = sib >> 6;
    }
  } else {
    displacementOnly = mod === 0 && rm === RBP;
    if (displacementOnly) base = codeSize === 8 ? RIP_RELATIVE : NO_REGISTER;
    else base = extend(rm, prefixes, REX_B);
  }
  let displacement = 0;
  if (mod === 1) displacement = reader.signed(1);
  else if (mod === 2 || displacementOnly) displacement = reader.signed(Math.min(prefixes.addressSize, 4));
  return { kind: 'memory', size, segment: segmentFor(prefixes, base), base, index, scale, displacement };
}
