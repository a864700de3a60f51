import { expect, test } from 'vitest';
import { momentAfterKey, momentAt, shareOf } from './moments.ts';

const SPAN = { earliest: 1000, latest: 11_000 };
const MARKS = [2000, 6050, 6090, 10_990];

test('a pointer finds the nearest mark within reach, but can always reach both ends', () => {
  const at = (share: number) => momentAt(SPAN, share, MARKS, 0.01);
  expect([-1, 0.3, 0.5, 0.515, 0.998, 1].map(at)).toEqual([1000, 4000, 6050, 6090, 10_990, 11_000]);
});

test('keys move by a hundredth, by one instruction, from mark to mark and to the ends', () => {
  const after = (key: string, now = 6050, shiftKey = false) =>
    momentAfterKey(SPAN, now, { key, shiftKey }, MARKS);
  expect([after('ArrowLeft'), after('ArrowRight', 6050, true)]).toEqual([5950, 6051]);
  expect([after('PageDown'), after('PageUp')]).toEqual([2000, 6090]);
  expect([after('PageDown', 2000), after('PageUp', 10_990)]).toEqual([1000, 11_000]);
  expect([after('Home'), after('End'), after('Tab')]).toEqual([1000, 11_000, undefined]);
});

test('a machine that has not run is at the right end', () => {
  expect(shareOf({ earliest: 0, latest: 0 }, 0)).toBe(1);
});
