import { expect, test } from 'vitest';
import { cellArcs, pointAt } from './ring-geometry.ts';

test('a ring that is drawn whole starts at the top and closes', () => {
  expect(cellArcs(4, 4).map(({ from }) => pointAt(10, from))).toEqual([
    { x: 0, y: -10 },
    { x: 10, y: 0 },
    { x: 0, y: 10 },
    { x: -10, y: 0 },
  ]);
  expect(cellArcs(4, 4).at(-1)?.to).toBe(1);
});

test('a part of a large ring leaves a gap on both sides of the top', () => {
  const arcs = cellArcs(16, 256);
  expect(arcs[0].from).toBeGreaterThan(0);
  expect(arcs[0].from + arcs[15].to).toBeCloseTo(1);
});
