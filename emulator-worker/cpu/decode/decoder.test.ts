import { expect, test } from 'vitest';
import { decode } from './decoder.ts';
import { type CodeSize, DS, FS, RAX, RBX, RIP_RELATIVE, RSP } from './instruction.ts';

function decodeHex(text: string, codeSize: CodeSize = 8) {
  const bytes = Uint8Array.from(text.trim().split(' '), (byte) => Number.parseInt(byte, 16));
  return decode(bytes, 0, bytes.length, codeSize);
}

test('a REX before another prefix is ignored', () => {
  expect(decodeHex('49 66 01 d8')).toMatchObject({
    length: 4,
    operandSize: 2,
    operands: [{ index: RAX }, { index: RBX }],
  });
  expect(decodeHex('66 49 01 d8')).toMatchObject({
    operandSize: 8,
    operands: [{ index: 8 }, { index: RBX }],
  });
  expect(decodeHex('48 41 01 d8')).toMatchObject({
    operandSize: 4,
    operands: [{ index: 8 }, { index: RBX }],
  });
});

test('even an empty REX turns AH into SPL', () => {
  expect(decodeHex('fe c4')).toMatchObject({ operands: [{ index: RAX, high: true }] });
  expect(decodeHex('40 fe c4')).toMatchObject({ operands: [{ index: RSP, high: false }] });
});

test('a RIP-relative operand counts from after the immediate', () => {
  expect(decodeHex('48 c7 05 f0 ff ff ff 78 56 34 12')).toMatchObject({
    length: 11,
    operands: [
      { base: RIP_RELATIVE, displacement: -16 },
      { size: 8, value: 0x12345678 },
    ],
  });
});

test('an instruction may be 15 bytes long and no more', () => {
  expect(decodeHex(`${'66 '.repeat(14)}90`)).toMatchObject({ length: 15 });
  expect(decodeHex(`${'66 '.repeat(15)}90`)).toBe('too-long');
  expect(decodeHex(`${'2e '.repeat(11)}b8 01 02 03 04`)).toBe('too-long');
  expect(decodeHex('66 '.repeat(15))).toBe('too-long');
});

test('every proper prefix of an instruction is truncated, whatever follows in the buffer', () => {
  const bytes = Uint8Array.of(0x90, 0x66, 0x41, 0x0f, 0x3a, 0x0f, 0x84, 0x24, 1, 2, 3, 4, 5);
  for (let end = 1; end < bytes.length; end++) expect(decode(bytes, 1, end, 8)).toBe('truncated');
  expect(decode(bytes, 1, bytes.length, 8)).toMatchObject({ mnemonic: 'palignr', length: 12 });
});

test('LOCK needs an instruction that updates memory', () => {
  expect(decodeHex('f0 01 03')).toMatchObject({ mnemonic: 'add' });
  for (const misplaced of ['f0 01 c3', 'f0 03 03', 'f0 39 03', 'f0 89 03', 'f0 90']) {
    expect(decodeHex(misplaced)).toBe('invalid');
  }
});

test('extensions that are not offered decode as on a processor without them', () => {
  expect(decodeHex('f3 0f bc c3')).toMatchObject({ mnemonic: 'bsf' });
  expect(decodeHex('f3 0f bd c3')).toMatchObject({ mnemonic: 'bsr' });
  expect(decodeHex('f3 0f 1e fa')).toMatchObject({ mnemonic: 'nop' });
  for (const absent of ['c5 f8 77', '0f 38 f0 03', '66 0f 38 dc c1', '0f 01 c8']) {
    expect(decodeHex(absent)).toBe('invalid');
  }
});

test('F2 or F3 is a repeat prefix unless it is part of the opcode', () => {
  expect(decodeHex('f3 f2 ae')).toMatchObject({ mnemonic: 'scas', repeat: 'repne' });
  expect(decodeHex('66 f3 0f b8 c3')).toMatchObject({ mnemonic: 'popcnt', repeat: 'none', operandSize: 2 });
});

test('in 64-bit code only FS and GS override the segment', () => {
  expect(decodeHex('26 a4')).toMatchObject({ segment: DS });
  expect(decodeHex('64 26 a4')).toMatchObject({ segment: FS });
});

test.each([
  ['a4', 8, 1],
  ['a5', 2, 2],
  ['66 a5', 2, 4],
  ['66 a5', 4, 2],
  ['66 48 a5', 8, 8],
  ['9c', 8, 8],
  ['66 9c', 8, 2],
  ['66 c3', 8, 8],
  ['cf', 8, 4],
  ['48 6d', 8, 4],
  ['ee', 8, 1],
  ['0f b6 c3', 8, 4],
] as const)('%s with code size %i has operand size %i', (bytes, codeSize, operandSize) => {
  expect(decodeHex(bytes, codeSize)).toMatchObject({ operandSize });
});
