/** Turns bytes into an instruction: prefixes, opcode, ModRM, then the operands that the matching form lists. */
import { segmentFor } from './addressing.ts';
import { ByteReader } from './byte-reader.ts';
import { ESCAPES, type Form } from './form.ts';
import {
  type CodeSize,
  type DecodeFailure,
  type Instruction,
  NO_REGISTER,
  type Size,
} from './instruction.ts';
import { isLegalMove, readOperands } from './operands.ts';
import { type Prefixes, REX_B, REX_W, readPrefixes } from './prefixes.ts';
import { FORMS } from './tables/index.ts';

const OPCODES_PER_MAP = 256;
const FIRST_REGISTER_MODRM = 0b11_000_000;

/** For each opcode of each map, the forms that it may begin. */
function indexByOpcode(forms: readonly Form[]): Form[][] {
  const index = Array.from({ length: ESCAPES.length * OPCODES_PER_MAP }, (): Form[] => []);
  for (const form of forms) {
    for (let i = 0; i < form.opcodeCount; i++) index[form.map * OPCODES_PER_MAP + form.opcode + i].push(form);
  }
  return index;
}

const LEGACY_FORMS = indexByOpcode(FORMS.filter((form) => !form.o64));
const LONG_FORMS = indexByOpcode(FORMS.filter((form) => !form.i64));

/** As part of an opcode, the last of F2 and F3 outranks 66. */
function prefixesMatch(form: Form, { repeat, operandSizeOverride, rex }: Prefixes): boolean {
  if ((rex & REX_W ? form.w0 : form.w1) || (form.b0 && rex & REX_B)) return false;
  switch (form.prefix) {
    case 'any':
      return true;
    case 'NP':
      return repeat === 'none' && !operandSizeOverride;
    case 'NFx':
      return repeat === 'none';
    case '66':
      return repeat === 'none' && operandSizeOverride;
    case 'F2':
      return repeat === 'repne';
    case 'F3':
      return repeat === 'repe';
  }
}

function namesMemory(form: Form, modrm: number): boolean {
  return form.hasModrm && modrm < FIRST_REGISTER_MODRM && !form.anymod;
}

function findForm(candidates: readonly Form[], prefixes: Prefixes, modrm: number): Form | undefined {
  for (const form of candidates) {
    if ((modrm & form.modrmMask) !== form.modrmValue) continue;
    if (!(namesMemory(form, modrm) ? form.allowsMemory : form.allowsRegister)) continue;
    if (prefixesMatch(form, prefixes)) return form;
  }
  return undefined;
}

/** SDM vol. 1, tables 3-3 and 3-4. */
function operandSizeOf(form: Form, prefixes: Prefixes, codeSize: CodeSize): Size {
  if (form.byte) return 1;
  const overridden = prefixes.operandSizeOverride && form.prefix !== '66';
  if (codeSize === 2) return overridden ? 4 : 2;
  if (codeSize === 4) return overridden ? 2 : 4;
  if (form.f64) return 8;
  if (prefixes.rex & REX_W) return form.max32 ? 4 : 8;
  if (overridden) return 2;
  return form.d64 ? 8 : 4;
}

/** Decodes the instruction at `bytes[start]`, reading nothing at or after `end`. */
export function decode(
  bytes: Uint8Array,
  start: number,
  end: number,
  codeSize: CodeSize,
): Instruction | DecodeFailure {
  const reader = new ByteReader(bytes, start, end);
  const prefixes = readPrefixes(reader, codeSize);
  let map = 0;
  let opcode = prefixes.next;
  if (opcode === ESCAPES[1][0]) {
    opcode = reader.byte();
    map = opcode === ESCAPES[2][1] ? 2 : opcode === ESCAPES[3][1] ? 3 : 1;
    if (map > 1) opcode = reader.byte();
  }

  // The forms of one opcode agree on whether ModRM follows.
  const candidates = (codeSize === 8 ? LONG_FORMS : LEGACY_FORMS)[map * OPCODES_PER_MAP + opcode];
  const modrm = candidates.length > 0 && candidates[0].hasModrm ? reader.byte() : 0;
  const form = findForm(candidates, prefixes, modrm);
  if (form === undefined) return reader.overrun() ?? 'invalid';

  const operandSize = operandSizeOf(form, prefixes, codeSize);
  const inMemory = namesMemory(form, modrm);
  const operands = readOperands(reader, {
    form,
    prefixes,
    opcode,
    modrm,
    namesMemory: inMemory,
    operandSize,
    codeSize,
  });
  // SDM vol. 3, table 6-2: faults in fetching an instruction come before faults in decoding it.
  const overrun = reader.overrun();
  if (overrun !== undefined) return overrun;
  if (prefixes.lock && !(form.lock && inMemory)) return 'invalid';
  if (form.namesSystemRegister && !isLegalMove(operands)) return 'invalid';

  return {
    mnemonic: form.mnemonic,
    length: reader.length,
    operands,
    operandSize,
    addressSize: prefixes.addressSize,
    repeat: form.prefix === 'any' ? prefixes.repeat : 'none',
    segment: segmentFor(prefixes, NO_REGISTER),
    opcode,
    modrm,
  };
}
