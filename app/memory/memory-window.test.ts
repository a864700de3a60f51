import { expect, test } from 'vitest';
import type { MemoryView } from '../../emulator-worker/remote/services/memory.ts';
import { changesAfter, findAddress, littleEndian, topNear, topShowing } from './memory-window.ts';

const SHAPE = { columns: 16, rows: 4 };

function view(address: bigint, cells: number[], moment?: number): MemoryView {
  return { space: 'virtual', address, length: cells.length, cells, moment };
}

test('the window stays inside its space, and moves no more than it must', () => {
  expect(topNear('virtual', -5n, SHAPE)).toBe(0n);
  expect(topNear('virtual', 2n ** 64n - 1n, SHAPE)).toBe(2n ** 64n - 64n);
  expect(topNear('physical', 2n ** 50n, SHAPE)).toBe(2n ** 40n - 64n);
  expect([0xffn, 0x13fn, 0x140n].map((address) => topShowing(0x100n, address, SHAPE))).toEqual([
    0xf0n,
    0x100n,
    0x110n,
  ]);
});

test('changed bytes stay marked through scrolling, until a step changes nothing', () => {
  const first = view(0x10n, [1, 2, 3], 7);
  const written = view(0x10n, [1, 9, 3], 8);
  const marks = changesAfter(first, written, new Set());
  expect([...marks]).toEqual([0x11n]);
  const scrolled = view(0x11n, [9, 3, 4], 8);
  expect(changesAfter(written, scrolled, marks)).toBe(marks);
  expect(changesAfter(scrolled, view(0x11n, [9, 3, 4], 9), marks).size).toBe(0);
});

test('bytes are read as a little-endian number, unless one is missing', () => {
  expect(littleEndian([0x78, 0x56, 0x34, 0xf2])).toBe(0xf2345678n);
  expect(littleEndian([0x78, 'unmapped'])).toBeUndefined();
});

test('a place is a name or a hexadecimal number, with an offset', async () => {
  const names: Record<string, bigint> = { add: 0x4000n, rsp: 0x8000n, 'my-file.c:12': 0x5000n };
  const texts = ['add', '0xadd', 'face', 'rsp - 16', 'add+0x10', 'my-file.c:12', 'nothing', ''];
  const found = await Promise.all(texts.map((text) => findAddress(text, async (name) => names[name])));
  expect(found).toEqual([0x4000n, 0xaddn, 0xfacen, 0x7ff0n, 0x4010n, 0x5000n, undefined, undefined]);
});
