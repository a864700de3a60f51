import { expect, test } from 'vitest';
import type { Mapping } from '../../emulator-worker/inspect/mappings.ts';
import { layOutFrames, placeLabels, sharingOf } from './frame-layout.ts';

function range(start: bigint, frame: number, length: number): Mapping {
  return { kind: 'pages', start, length, rights: 0, frames: [{ start: frame, length }], scattered: false };
}

const everything = range(0n, 0, 2 ** 30);
const page = range(1n << 39n, 0x5000, 0x1000);

test('one frame inside a GiB gets a block that can be seen, which both ranges share', () => {
  const { blocks, position } = layOutFrames([everything, page], 20);
  expect(blocks.map(({ users, owner }) => [users, owner])).toEqual([
    [1, everything],
    [2, page],
    [1, everything],
  ]);
  expect(blocks[1].height).toBeGreaterThan(4);
  expect(position(0x5000)).toBe(blocks[1].top);
  expect(position(2 ** 30)).toBeCloseTo(20);
});

test('where labels would collide, the range that comes first has its own', () => {
  const layout = layOutFrames([everything, page], 1);
  expect(placeLabels(layout, [page, everything], 1).map(({ start }) => start)).toEqual([0x5000]);
  expect(placeLabels(layout, [page, everything], 0.1).map(({ start }) => start)).toEqual([0x5000, 0]);
});

test('a frame counts its aliases, and the other spaces that have it', () => {
  const space = { ranges: [everything, page], others: [{ root: 0x9000, userFrames: page.frames }] };
  expect(sharingOf(space, 0x5000)).toEqual({ aliases: 2, roots: [0x9000] });
  expect(sharingOf(space, 0x6000)).toEqual({ aliases: 1, roots: [] });
});
