import { expect, test } from 'vitest';
import {
  entryAddress,
  entryFlags,
  entryFormat,
  LONG_MODE_PAGING,
  pageEntry,
  withEntryAddress,
  withEntryFlags,
} from './index.ts';

const format = (mode, level, pageSize, controls = {}) =>
  entryFormat({ ...LONG_MODE_PAGING, mode, ...controls }, level, pageSize);

// From the SDM's tables of entry formats, with MAXPHYADDR = 40.
test.each([
  ['4-level', 4, false, 0x000f_ff00_0000_0080n, 0x7ff0_0000_0000_0f40n],
  ['4-level', 4, true, 0x000f_ff00_0000_0080n, 0x7ff0_0000_0000_0f40n],
  ['4-level', 3, false, 0x000f_ff00_0000_0000n, 0x7ff0_0000_0000_0f40n],
  ['4-level', 3, true, 0x000f_ff00_3fff_e000n, 0x07f0_0000_0000_0e00n],
  ['4-level', 2, true, 0x000f_ff00_001f_e000n, 0x07f0_0000_0000_0e00n],
  ['4-level', 1, true, 0x000f_ff00_0000_0000n, 0x07f0_0000_0000_0e00n],
  ['pae', 3, false, 0xffff_ff00_0000_01e6n, 0xe00n],
  ['pae', 2, false, 0x7fff_ff00_0000_0000n, 0xf40n],
  ['pae', 2, true, 0x7fff_ff00_001f_e000n, 0xe00n],
  ['pae', 1, false, 0x7fff_ff00_0000_0000n, 0xe00n],
  ['32-bit', 2, false, 0n, 0xf40n],
  ['32-bit', 2, true, 0x20_0000n, 0xe00n],
  ['32-bit', 1, false, 0n, 0xe00n],
])('reserved and ignored bits: %s paging, level %i, bit 7 %s', (mode, level, pageSize, reserved, ignored) => {
  expect(format(mode, level, pageSize)).toMatchObject({ reserved, ignored });
});

test('NX is reserved without EFER.NXE, and cannot be set then', () => {
  const plain = format('4-level', 1, false, { noExecute: false });
  expect([plain.reservedHigh, plain.reservedLow]).toEqual([0x800f_ff00 | 0, 0]);
  expect(() => withEntryFlags(1n, plain, { noExecute: true })).toThrow(/NX/);
});

test('32-bit paging ignores PS without CR4.PSE', () => {
  const directory = format('32-bit', 2, true, { pageSizeExtension: false });
  expect(directory).toMatchObject({ isLeaf: false, reserved: 0n, ignored: 0xfc0n });
});

test('a 4 MiB page keeps address bits 39:32 in bits 20:13', () => {
  const large = format('32-bit', 2, true);
  expect(withEntryAddress(0x83n, large, 0x81_0040_0000)).toBe(0x0050_2083n);
  expect(entryAddress(0x0050_3083n, large)).toBe(0x81_0040_0000);
});

test('PAT moves to bit 12 in a large page, where it is no part of the address', () => {
  const large = format('4-level', 2, true);
  expect(withEntryFlags(0n, format('4-level', 1, false), { pat: true })).toBe(0x80n);
  expect(withEntryFlags(0x20_0081n, large, { pat: true })).toBe(0x20_1081n);
  expect(entryAddress(0x20_1081n, large)).toBe(0x20_0000);
});

test('flags are read from their bits', () => {
  expect(entryFlags(0xa830_0000_0000_0b4dn, format('4-level', 1, false))).toEqual({
    writable: false,
    user: true,
    writeThrough: true,
    cacheDisable: false,
    accessed: false,
    dirty: true,
    pat: false,
    global: true,
    osLow: 5,
    osHigh: 3,
    protectionKey: 5,
    noExecute: true,
  });
  expect(pageEntry.protectionKey).toMatchObject({ shift: 27, lowMask: 0, highMask: 0x7800_0000 });
});

test('setters refuse what the entry cannot hold', () => {
  const leaf = format('4-level', 1, false);
  expect(() => withEntryFlags(0n, leaf, { protectionKey: 16 })).toThrow(/4-bit field PK/);
  expect(() => withEntryFlags(0n, leaf, { osLow: -1 })).toThrow(RangeError);
  expect(() => withEntryFlags(0n, format('4-level', 4, false), { global: true })).toThrow(/PML4/);
  expect(() => withEntryAddress(0n, leaf, 0x1234)).toThrow(/multiple/);
  expect(() => withEntryAddress(0n, leaf, 2 ** 40)).toThrow(/beyond/);
  expect(() => withEntryAddress(0n, format('32-bit', 1, false), 2 ** 32)).toThrow(/beyond/);
});
