import { expect, test } from 'vitest';
import { isBlank, textRuns } from './text-runs.ts';

const cells = (text: string, background = 0) =>
  [...text].map((character) => ({ character, foreground: 0xaaaaaa, background, blinks: false }));

test('a run ends where the colours change, and a line-drawing character keeps its own cell', () => {
  const runs = textRuns([...cells('ab══c'), ...cells('de', 0xaa)]);
  expect(runs.map(({ column, text }) => `${column}${text}`)).toEqual(['0ab', '2═', '3═', '4c', '5de']);
});

test('a screen is blank until it has a character or a coloured cell', () => {
  const blank = (row: ReturnType<typeof cells>) =>
    isBlank({ kind: 'text', columns: row.length, rows: [row], cursor: undefined });
  expect([cells('  '), cells(' x'), cells('  ', 0xaa)].map(blank)).toEqual([true, false, false]);
});
