import { expect, test } from 'vitest';
import { formatCount, formatSize, hexGroups, parseAddress } from './numbers.ts';

test('long numbers are grouped from the right', () => {
  expect(hexGroups(0x8000201000n)).toEqual(['80', '0020', '1000']);
  expect(hexGroups(0x10, 4)).toEqual(['0010']);
  expect(hexGroups(0xfee00000)).toEqual(['fee00000']);
});

test('counts have commas and a plural', () => {
  const counts = [1, 999, 1000, 68719476736].map((count) => formatCount(count, 'page'));
  expect(counts).toEqual(['1 page', '999 pages', '1,000 pages', '68,719,476,736 pages']);
});

test('only a whole number of units is shown without decimals', () => {
  const sizes = [104, 0x1000, 0x180000, 2 ** 32 - 0x1000, 2 ** 47];
  expect(sizes.map(formatSize)).toEqual(['104 bytes', '4 KiB', '1.50 MiB', '4.00 GiB', '128 TiB']);
});

test('an address may be written in any usual way, but must fit in 64 bits', () => {
  for (const text of ['0x8000201000', ' 80_0020_1000 ', '0X00000080`00201000']) {
    expect(parseAddress(text)).toBe(0x8000201000n);
  }
  expect(parseAddress('0')).toBe(0n);
  for (const text of ['', '0x', 'main', '-1', '0x10000000000000000'])
    expect(parseAddress(text)).toBeUndefined();
});
