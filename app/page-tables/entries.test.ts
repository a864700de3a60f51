import { expect, test } from 'vitest';
import { LONG_MODE_PAGING } from '../../emulator-worker/arch/page-entry.ts';
import { addressOfEntry, cellOf, entryKind, flagLabels, GRID, indexAt } from './entries.ts';

test('entries are told apart by what the processor would do with them', () => {
  const entries = BigUint64Array.of(0x2002n, 0x2003n, 0x200083n, 0x1003n, 0x202083n);
  const kinds = [...entries.keys()].map((index) =>
    entryKind({ address: 0x1000, level: 2, entries }, index, LONG_MODE_PAGING),
  );
  expect(kinds).toEqual(['absent', 'table', 'page', 'recursive', 'reserved']);
});

test('bit 7 is PAT in a page table and PS above it', () => {
  expect(flagLabels(0x8000000000000083n, 1, LONG_MODE_PAGING)).toEqual(['P', 'W', 'PAT', 'NX']);
  expect(flagLabels(0x83n, 2, LONG_MODE_PAGING)).toEqual(['P', 'W', 'PS']);
});

test('picking an entry keeps the indices above it and gives a canonical address', () => {
  expect(addressOfEntry(LONG_MODE_PAGING, 0x8000201008n, 2, 3)).toBe(0x8000600000n);
  expect(addressOfEntry(LONG_MODE_PAGING, 0x8000201008n, 4, 510)).toBe(0xffffff0000000000n);
  expect(addressOfEntry(LONG_MODE_PAGING, 0xffffff0000000000n, 4, 1)).toBe(0x8000000000n);
});

test.each([4, 512, 1024])('in a table of %i, a click in the middle of a cell picks its entry', (count) => {
  for (let index = 0; index < count; index++) {
    const { x, y, width, height } = cellOf(count, index);
    expect(indexAt(count, (x + width / 2) / GRID.width, (y + height / 2) / GRID.height)).toBe(index);
  }
});
