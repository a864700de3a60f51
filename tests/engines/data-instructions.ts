/** Random instructions that compute. Most are aimed at the data, and none changes a register that steers. */
import { decode } from '../../emulator-worker/cpu/decode/decoder.ts';
import { ESCAPES } from '../../emulator-worker/cpu/decode/form.ts';
import { RBP, RBX, RDI, RDX, RSI, RSP } from '../../emulator-worker/cpu/decode/instruction.ts';
import { REX, REX_B, REX_W, REX_X } from '../../emulator-worker/cpu/decode/prefixes.ts';
import { FORMS_BY_SUBJECT } from '../../emulator-worker/cpu/decode/tables/index.ts';
import { encodeForm, existsIn } from '../instructions/encode.ts';
import { direct, littleEndian } from './assembler.ts';
import { AT, PAGE } from './layout.ts';

export const POINTER = RBX;
export const COUNTER = RBP;
/** Results are added to these, so that one wrong value stays wrong until the next comparison. */
export const SUM = RDI;
const XMM_SUM = 7;
const RESERVED = [RSP, POINTER, COUNTER, SUM];
export const FREE_REGISTERS = [0, 1, 2, 3, 4, 5, 6, 7].filter((register) => !RESERVED.includes(register));

const STEERS = /^(push|pop|pushf|popf|pusha|popa|enter|leave|j.*|loop.*|call|ret|movs|cmps|stos|lods|scas)$/;
const COMMON =
  /^(add|adc|sub|sbb|and|or|xor|cmp|test|inc|dec|neg|mov|movzx|movsx|lea|imul|shl|shr|sar|.*cc)$/;
/** These nearly always fault on random registers. */
const WILD = /^(xlat|maskmov.*|xsave.*|xrstor.*)$/;
const PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, 0xf0, 0xf2, 0xf3];

const { general, packed, float, x87 } = FORMS_BY_SUBJECT;
const integer = general.filter(({ mnemonic }) => !STEERS.test(mnemonic));

export const FAMILIES = {
  common: integer.filter(({ mnemonic }) => COMMON.test(mnemonic)),
  carrying: integer.filter(({ mnemonic }) => /^(adc|sbb|rcl|rcr|inc|dec|lahf|cmc|.*cc)$/.test(mnemonic)),
  integer,
  packed,
  float,
  x87,
};

/** ModRM and what follows it, for an operand in the data. It may first emit an instruction to set an index. */
function aimedOperand({ code, random }, reg, addressSize, alignment) {
  const near = (limit) => random.below(limit / alignment) * alignment;
  const modrm = (mod, rm) => (mod << 6) | (reg << 3) | rm;
  const indexed = alignment === 1 && random.oneIn(4);
  if (indexed) code.emit(code.dword, 0x0f, 0xb6, direct(RSI, random.below(4))); // movzx esi, r8
  if (addressSize === 2) return [modrm(2, indexed ? 0 : 7), littleEndian(near(0x200), 2)];
  if (indexed) return [modrm(1, 4), (random.below(4) << 6) | (RSI << 3) | POINTER, near(0x80)];
  if (random.oneIn(8)) {
    // Relative to RIP in 64-bit code, and absolute otherwise.
    const address = AT.GLOBALS + near(2 * PAGE);
    const value = (end) => (code64 ? address - AT.CODE - end : address);
    const code64 = code.codeSize === 8;
    return [modrm(0, 5), { size: 4, value }];
  }
  return random.pick([
    [modrm(0, POINTER)],
    [modrm(1, POINTER), near(0x80)],
    [modrm(2, POINTER), littleEndian(near(PAGE), 4)],
  ]);
}

function displacementBytes(modrm, sib, addressSize) {
  const [mod, rm] = [modrm >> 6, modrm & 7];
  if (addressSize === 2) return mod === 0 && rm === 6 ? 2 : mod;
  const base = rm === 4 ? sib & 7 : rm;
  return Number(rm === 4) + (mod === 2 || (mod === 0 && base === 5) ? 4 : mod);
}

function aim(context, form, bytes, { addressSize }, { size }) {
  const { code, random } = context;
  const isRex = (byte) => code.codeSize === 8 && (byte & 0xf0) === REX;
  const opcodeAt = bytes.findIndex((byte) => !PREFIXES.includes(byte) && !isRex(byte));
  const modrmAt = opcodeAt + ESCAPES[form.map].length + 1;
  const head = bytes
    .slice(0, modrmAt)
    .map((byte, at) => (at < opcodeAt && isRex(byte) ? byte & ~(REX_B | REX_X) : byte));
  if (!form.hasModrm) return [head, littleEndian(PAGE + random.below(PAGE), addressSize)];
  const [modrm, sib] = bytes.slice(modrmAt);
  const immediate = bytes.slice(modrmAt + 1 + displacementBytes(modrm, sib, addressSize));
  const alignment = size >= 16 ? 16 : random.pick([1, 8]);
  return [head, aimedOperand(context, (modrm >> 3) & 7, addressSize, alignment), immediate];
}

function changesSteering({ mnemonic, operands }) {
  const written = /^(xchg|xadd)$/.test(mnemonic) ? operands : operands.slice(0, 1);
  return written.some(({ kind, index }) =>
    kind === 'register' ? RESERVED.includes(index) : kind === 'xmm' && index === XMM_SUM,
  );
}

/** Adds a register to the sum. It changes no flag, and has no slow path. */
export function record(code, register) {
  const rex = code.codeSize === 8 ? [REX | REX_W | (register & 8 ? REX_X : 0)] : [];
  const prefixes = code.codeSize === 2 ? [0x66, 0x67] : rex;
  code.emit(prefixes, 0x8d, 0x44 | (SUM << 3), ((register & 7) << 3) | SUM, 1); // lea sum, [sum + register + 1]
}

function recordResult(code, { kind, index } = {}) {
  if (kind === 'register') record(code, index);
  if (kind === 'xmm') code.emit(0x66, index & 8 ? [REX | REX_B] : [], 0x0f, 0xd4, direct(XMM_SUM, index & 7)); // paddq
}

export function dataInstruction(context, forms = context.random.pick(context.families)) {
  const { code, random } = context;
  for (;;) {
    const form = random.pick(forms);
    if (!existsIn(form, code.codeSize)) continue;
    const padded = encodeForm(form, code.codeSize, random);
    const instruction = decode(Uint8Array.from(padded), 0, padded.length, code.codeSize);
    if (typeof instruction === 'string' || changesSteering(instruction)) continue;
    const { mnemonic, operands, length } = instruction;
    const bytes = padded.slice(0, length);
    const memory = operands.find(({ kind }) => kind === 'memory');
    if (memory && mnemonic !== 'lea' && !random.oneIn(context.memoryOdds)) continue;
    const wild = context.faults && random.oneIn(30);
    const faults = WILD.test(mnemonic) || (memory && /^bt/.test(mnemonic) && operands[1].kind === 'register');
    if (faults && !wild) continue;
    if (/^i?div$/.test(mnemonic) && !wild) code.load(RDX, 0);
    const asItIs = !memory || wild || mnemonic === 'lea';
    code.emit(...(asItIs ? bytes : aim(context, form, bytes, instruction, memory)));
    if (random.oneIn(2)) recordResult(code, operands[0]);
    return;
  }
}
