import { expect, test } from 'vitest';
import type { Mapping } from '../../emulator-worker/inspect/mappings.ts';
import { findChanges, headline } from './changes.ts';

/** One page for each frame. */
function range(start: bigint, rights: number, ...frames: number[]): Mapping {
  const extents = frames.map((frame) => ({ start: frame, length: 0x1000 }));
  return { kind: 'pages', start, length: frames.length * 0x1000, rights, frames: extents, scattered: false };
}

test('a page that joins an existing range is found by its own address', () => {
  const high = 0xffff800000000000n;
  expect(findChanges([range(high, 1, 0x5000)], [range(high, 1, 0x5000, 0x9000)])).toEqual([
    { kind: 'mapped', start: high + 0x1000n, length: 0x1000, rights: 1, frame: 0x9000 },
  ]);
});

test('unmapping, protecting and copying on write are told apart', () => {
  const before = [range(0n, 0, 0x5000, 0x7000, 0x9000, 0xb000)];
  const after = [range(0x1000n, 1, 0x7000, 0xd000), range(0x3000n, 0, 0xb000)];
  expect(findChanges(before, after)).toMatchObject([
    { kind: 'unmapped', start: 0n },
    { kind: 'protected', start: 0x1000n, rights: 1 },
    { kind: 'moved', start: 0x2000n, frame: 0xd000 },
  ]);
});

test('neighbouring pages make one change, and the same map makes none', () => {
  const map = [range(0x1000n, 1, 0x9000, 0x5000)];
  expect(findChanges([], map)).toMatchObject([{ kind: 'mapped', start: 0x1000n, length: 0x2000 }]);
  expect(findChanges(map, map)).toEqual([]);
});

test("of many changes, a process's new page is the one to name", () => {
  const after = [range(0x1000n, 1, 0x7000), range(0x9000n, 5, 0x8000)];
  expect(headline(findChanges([range(0n, 5, 0x5000)], after))).toMatchObject({ start: 0x9000n });
});
