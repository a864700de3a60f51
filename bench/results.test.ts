import { expect, test } from 'vitest';
import { formatTable, summarize } from './results.ts';

const score = (millisecondsPerRound, mips?) => ({ millisecondsPerRound, mips });
const row = (name, kind, scores) => ({ workload: { name, kind }, scores: new Map(Object.entries(scores)) });
const rows = [
  row('a', 'integer', { longmode: score(10, 100), interpreter: score(20), qemu: score(80) }),
  row('b', 'integer', { longmode: score(2, 400), interpreter: score(16), qemu: score(1) }),
  row('c', 'kernel', { longmode: score(5, 200), qemu: 'failed' }),
];

test('ratios are speeds, and a failed run is shown and left out of the mean', () => {
  expect(formatTable(rows, ['longmode', 'qemu']).split('\n')).toEqual([
    '| ms a round     | longmode |   qemu | MIPS | vs qemu |',
    '| -------------- | -------: | -----: | ---: | ------: |',
    '| a              |     10.0 |   80.0 |  100 |   8.00x |',
    '| b              |     2.00 |   1.00 |  400 |  0.500x |',
    '| c              |     5.00 | FAILED |  200 |       - |',
    '| geometric mean |          |        |  200 |   2.00x |',
  ]);
});

test('the summary takes its MIPS from integer workloads only', () => {
  expect(summarize([...rows, row('d', 'other', { longmode: score(1, 9000) })])).toEqual([
    'Compiled integer C: 200 million instructions a second, 4.00 times the interpreter.',
    'Worst against QEMU: b, at 0.500x.',
  ]);
});
