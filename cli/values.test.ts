import { expect, test } from 'vitest';
import { parseCpus, parseInstructionCount, parseMemory, parseSeconds } from './values.ts';

test('values are taken as people write them', () => {
  expect(['256', '256M', '256 MiB', '1G', '1.5gb', '0x100'].map(parseMemory)).toEqual([
    256, 256, 256, 1024, 1536, 256,
  ]);
  expect(['0', '2e9', '1_000', '0x10'].map(parseInstructionCount)).toEqual([0, 2e9, 1000, 16]);
  expect(['30', '.5', '10s'].map(parseSeconds)).toEqual([30, 0.5, 10]);
});

test.each([
  [parseMemory, ['', '0', '2049', '3G', '64.5', '128K', 'M', '-1']],
  [parseCpus, ['', '0', '9', '1.5', 'two']],
  [parseInstructionCount, ['', '-1', '1.5', '1e16', 'Infinity', '1,000']],
  [parseSeconds, ['', '0', '-3', 'NaN', '5m', '1,5']],
])('%o refuses what it cannot take exactly', (parse, texts) => {
  for (const text of texts) expect(() => parse(text), text).toThrow(/^Give /);
});
