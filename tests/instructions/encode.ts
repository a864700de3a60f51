/** Random encodings of the forms in the decoder's tables. */
import { ESCAPES, type Form } from '../../emulator-worker/cpu/decode/form.ts';
import type { CodeSize } from '../../emulator-worker/cpu/decode/instruction.ts';
import {
  ADDRESS_SIZE_PREFIX,
  LOCK_PREFIX,
  OPERAND_SIZE_PREFIX,
  REPE_PREFIX,
  REPNE_PREFIX,
  REX,
  REX_B,
  REX_W,
  SEGMENT_PREFIXES,
} from '../../emulator-worker/cpu/decode/prefixes.ts';
import type { Random } from './random.ts';

/** Room for a SIB byte, a displacement and an immediate. */
const OPERAND_BYTES = 10;
/** Displacements, immediates and shift counts go wrong at their edges. */
const EDGE_BYTES = [0, 0, 1, 2, 3, 4, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 0x7f, 0x80, 0xff, 0xff];

export function existsIn(form: Form, codeSize: CodeSize): boolean {
  return codeSize === 8 ? !form.i64 : !form.o64;
}

function prefixesFor(form: Form, codeSize: CodeSize, inMemory: boolean, random: Random): number[] {
  const prefixes: number[] = [];
  const add = (byte: number): unknown => prefixes.splice(random.below(prefixes.length + 1), 0, byte);
  if (form.prefix === '66' || (form.prefix !== 'NP' && random.oneIn(4))) add(OPERAND_SIZE_PREFIX);
  if (form.prefix === 'F2') add(REPNE_PREFIX);
  if (form.prefix === 'F3') add(REPE_PREFIX);
  if (form.lock && inMemory && random.oneIn(4)) add(LOCK_PREFIX);
  if (random.oneIn(8)) add(ADDRESS_SIZE_PREFIX);
  if (random.oneIn(8)) add(random.pick(SEGMENT_PREFIXES));
  if (codeSize === 8 && (form.w1 || !random.oneIn(3))) {
    const forbidden = (form.w0 ? REX_W : 0) | (form.b0 ? REX_B : 0);
    prefixes.push(REX | (random.below(16) & ~forbidden) | (form.w1 ? REX_W : 0));
  }
  return prefixes;
}

/** An instruction of this form with random prefixes and operands, followed by some spare bytes. */
export function encodeForm(form: Form, codeSize: CodeSize, random: Random): number[] {
  const inMemory = form.allowsMemory && (!form.allowsRegister || random.oneIn(2));
  const bytes = prefixesFor(form, codeSize, inMemory, random);
  bytes.push(...ESCAPES[form.map], form.opcode + random.below(form.opcodeCount));
  if (form.hasModrm) {
    const modrm = ((inMemory ? random.below(3) : 3) << 6) | random.below(64);
    bytes.push((modrm & ~form.modrmMask) | form.modrmValue);
  }
  for (let i = 0; i < OPERAND_BYTES; i++)
    bytes.push(random.oneIn(2) ? random.pick(EDGE_BYTES) : random.below(256));
  return bytes;
}

export function hexBytes(bytes: Iterable<number>): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(' ');
}
