import { expect, test } from 'vitest';
import { decode } from '../../emulator-worker/cpu/decode/decoder.ts';
import { ESCAPES } from '../../emulator-worker/cpu/decode/form.ts';
import type { CodeSize, Operand } from '../../emulator-worker/cpu/decode/instruction.ts';
import { FORMS } from '../../emulator-worker/cpu/decode/tables/index.ts';
import { encodeForm, existsIn, hexBytes } from './encode.ts';
import { icedOpinion, type Opinion } from './iced.ts';
import { Random } from './random.ts';

const CODE_SIZES: CodeSize[] = [2, 4, 8];
const PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, 0xf0, 0xf2, 0xf3, 0x41, 0x44, 0x48, 0x4f];

/** These read 16 bits of a register that iced names at the operand size. */
const READS_A_SELECTOR = /^(lar|lsl|lldt|ltr|verr|verw|lmsw|arpl)$/;
/** These name a byte of memory but never touch it. */
const ADDRESS_ONLY = /^(prefetch|invlpg)/;
/** These do nothing, and iced uses AMD's names for the spare rows of 0F 0D. */
const HINT = /^(nop|prefetchw?)$/;
/** iced lists ST(0) for these, and the manual does not. */
const IMPLIES_ST0 = /^(fu?comp?|fxch)$/;

function describeOperand(operand: Operand, { mnemonic, operands }: Opinion) {
  switch (operand.kind) {
    case 'register': {
      const loadsSegment = mnemonic === 'mov' && operands[0].kind === 'segment';
      const isSelector =
        loadsSegment ||
        (READS_A_SELECTOR.test(mnemonic) && (operand === operands.at(-1) || mnemonic === 'arpl'));
      return `r${operand.index}${operand.high ? 'h' : ''}:${isSelector ? 2 : operand.size}`;
    }
    case 'memory': {
      const size = ADDRESS_ONLY.test(mnemonic) ? 0 : operand.size;
      return `${operand.segment}:[${operand.base}+${operand.index}<<${operand.scale}+${operand.displacement}]:${size}`;
    }
    case 'immediate':
      return `${operand.value}:${operand.size}`;
    case 'relative':
      return `.+${operand.displacement}:${operand.size}`;
    default:
      return `${operand.kind}${operand.index}`;
  }
}

function describe(opinion: Opinion | string) {
  if (typeof opinion === 'string') return opinion === 'too-long' ? 'invalid' : opinion;
  if (HINT.test(opinion.mnemonic)) return `${opinion.length} bytes: hint`;
  const operands = IMPLIES_ST0.test(opinion.mnemonic) ? opinion.operands.slice(-1) : opinion.operands;
  return `${opinion.length} bytes: ${opinion.mnemonic} ${operands.map((operand) => describeOperand(operand, opinion))}`;
}

function expectedFor(bytes: Uint8Array, codeSize: CodeSize) {
  const opinion = icedOpinion(bytes, codeSize);
  // SDM vol. 2, SYSRET: #UD outside 64-bit code. iced follows AMD here.
  if (opinion !== 'invalid' && codeSize !== 8 && opinion.mnemonic === 'sysret') return 'invalid';
  return describe(opinion);
}

function disagreements(cases: Iterable<[number[], CodeSize]>) {
  const found = new Map<string, string>();
  for (const [values, codeSize] of cases) {
    const bytes = new Uint8Array(32);
    bytes.set(values);
    const ours = describe(decode(bytes, 0, bytes.length, codeSize));
    const theirs = expectedFor(bytes, codeSize);
    const kind = `${ours.split(' ')[2]} ${theirs.split(' ')[2]}`;
    if (ours !== theirs)
      found.set(kind, `${8 * codeSize}-bit ${hexBytes(values)}: we say ${ours}; iced ${theirs}`);
  }
  return [...found.values()];
}

test.each(CODE_SIZES)('every form decodes as iced-x86 decodes it, with code size %i', (codeSize) => {
  const random = new Random(`forms ${codeSize}`);
  function* cases(): Iterable<[number[], CodeSize]> {
    for (const form of FORMS.filter((each) => existsIn(each, codeSize))) {
      for (let i = 0; i < 8; i++) {
        const noise = Array.from({ length: i < 5 ? 0 : random.between(1, 6) }, () => random.pick(PREFIXES));
        yield [[...noise, ...encodeForm(form, codeSize, random)], codeSize];
      }
    }
  }
  expect(disagreements(cases())).toEqual([]);
});

test('every opcode, with each mandatory prefix and ModRM.reg, is valid just where iced-x86 says', () => {
  const random = new Random('opcodes');
  function* cases(): Iterable<[number[], CodeSize]> {
    for (const escapes of ESCAPES) {
      for (let opcode = 0; opcode < 256; opcode++) {
        for (const prefix of escapes.length === 0 ? [[]] : [[], [0x66], [0xf2], [0xf3]]) {
          for (let reg = 0; reg < (escapes.length < 2 ? 8 : 1); reg++) {
            for (const mod of [random.below(3), 3]) {
              const modrm = (mod << 6) | (reg << 3) | random.below(8);
              yield [[...prefix, ...escapes, opcode, modrm, ...random.bytes(10)], random.pick(CODE_SIZES)];
            }
          }
        }
      }
    }
  }
  expect(disagreements(cases())).toEqual([]);
});

test('the opcodes that use all of ModRM agree with iced-x86 on each value', () => {
  const x87 = Array.from({ length: 8 }, (_, i) => [0xd8 + i]);
  const groups = [[], [0x66], [0xf2], [0xf3]].flatMap((prefix) =>
    [0x01, 0x1e, 0xae, 0xc7].map((opcode) => [...prefix, 0x0f, opcode]),
  );
  function* cases(): Iterable<[number[], CodeSize]> {
    for (const start of [...x87, ...groups, [0xc6], [0xc7]]) {
      for (let modrm = 0xc0; modrm <= 0xff; modrm++) {
        for (const codeSize of CODE_SIZES) yield [[...start, modrm], codeSize];
      }
    }
  }
  expect(disagreements(cases())).toEqual([]);
});
