import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LONG_MODE_PAGING } from '../arch/page-entry.ts';
import { RIGHT } from '../arch/page-table.ts';
import { inspectAddressSpace } from './address-space.ts';
import { listMappings } from './mappings.ts';
import { LONG_MODE, NX, P, PD, PDPT, PML4, PS, PT, ScratchTables, U, W } from './scratch-tables.ts';
import { walk } from './walk.ts';

const list = ({ bus }: ScratchTables, options = {}) => listMappings(bus, LONG_MODE_PAGING, PML4, options);

/** 2^20 pages of 4 KiB, in 2,048 page tables. */
function million(entry: (page: number) => [frame: number, flags: bigint]) {
  const tables = new ScratchTables().chain();
  const [directories, leaves] = [0x10000, 0x100000];
  for (let index = 0; index < 4; index++) tables.set(PDPT, index, directories + index * 0x1000, P | W);
  for (let index = 0; index < 2048; index++) tables.set(directories, index, leaves + index * 0x1000, P | W);
  for (let page = 0; page < 2 ** 20; page++) tables.set(leaves, page, ...entry(page));
  return tables;
}

test('neighbours with the same effective rights merge, across tables and page sizes', () => {
  const tables = new ScratchTables().chain(P | W);
  tables.set(PT, 509, 0x9000, P | NX);
  tables.set(PT, 510, 0x7000, P | W | U);
  tables.set(PT, 511, 0x3ff000, P | W);
  tables.set(PD, 1, 0x400000, P | W | PS);
  expect(list(tables)).toMatchObject({
    pages: 4,
    ranges: [
      { start: 0x1fd000n, length: 0x1000, rights: 0 },
      {
        start: 0x1fe000n,
        length: 0x202000,
        rights: RIGHT.write | RIGHT.execute,
        frames: [
          { start: 0x7000, length: 0x1000 },
          { start: 0x3ff000, length: 0x201000 },
        ],
      },
    ],
  });
});

test('ranges do not merge across the non-canonical gap', () => {
  const tables = new ScratchTables();
  for (const slot of [255, 256]) tables.set(PML4, slot, PDPT, P);
  for (const slot of [0, 511]) tables.set(PDPT, slot, 0, P | PS);
  const starts = list(tables).ranges.map(({ start }) => start);
  expect(starts).toEqual([0x7f8000000000n, 0x7fffc0000000n, 0xffff800000000000n, 0xffff807fc0000000n]);
});

test('a recursive entry is one range whose frames are the tables', () => {
  const tables = new ScratchTables().chain();
  tables.set(PML4, 510, PML4, P | W);
  expect(list(tables).ranges).toMatchObject([
    {
      kind: 'recursive',
      start: 0xffffff0000000000n,
      length: 2 ** 39,
      frames: [{ start: PML4, length: 0x4000 }],
    },
  ]);
});

test('a million scattered pages are one range, with bounds for frames', () => {
  const mappings = list(million((page) => [(page ^ 0x55555) * 0x1000, P]));
  expect(mappings).toMatchObject({
    pages: 2 ** 20,
    cutShortAt: undefined,
    ranges: [{ kind: 'pages', length: 2 ** 32, scattered: true, frames: [{ start: 0, length: 2 ** 32 }] }],
  });
});

test('a million ranges fold into one, and do not hide what lies above them', () => {
  const tables = million((page) => [page * 0x1000, page % 2 ? P : P | W]);
  tables.set(PDPT, 9, 0, P | PS);
  expect(list(tables)).toMatchObject({
    pages: 2 ** 20 + 1,
    cutShortAt: undefined,
    ranges: [
      { kind: 'folded', start: 0n, length: 2 ** 32 },
      { kind: 'pages', start: 9n << 30n },
    ],
  });
});

test('tables that all name each other map every page, within a small budget', () => {
  const tables = new ScratchTables();
  for (let index = 0; index < 512; index++) {
    tables.set(PML4, index, PDPT, P);
    tables.set(PDPT, index, PML4, P);
  }
  const { pages, ranges, cutShortAt } = list(tables, { budget: 50_000 });
  expect([pages, cutShortAt]).toEqual([2 ** 36, undefined]);
  expect(ranges.map(({ length }) => length)).toEqual([2 ** 47, 2 ** 47]);
});

test('when the budget runs out, the list says where it ends', () => {
  const tables = new ScratchTables().chain();
  for (let index = 0; index < 8; index++) {
    tables.set(PD, index, 0x10000 + index * 0x1000, P);
    tables.set(0x10000 + index * 0x1000, 0, 0, P);
  }
  const { ranges, cutShortAt } = list(tables, { budget: 3 * 512 });
  expect([ranges.length, cutShortAt]).toEqual([3, 0x600000n]);
});

test('on random tables, the map and the walk agree about every address', () => {
  const tables = new ScratchTables();
  const flags = fc.subarray([W, U, NX, PS]).map((bits) => bits.reduce((all, bit) => all | bit, P));
  const entry = fc.tuple(fc.constantFrom(0, PDPT, PD, PT), fc.oneof(flags, flags, fc.constant(0n)));
  const property = fc.property(fc.array(entry, { minLength: 8, maxLength: 8 }), (entries) => {
    for (const [at, contents] of entries.entries()) tables.set(PML4 * (1 + (at >> 1)), at & 1, ...contents);
    const { ranges } = list(tables);
    for (let path = 0n; path < 16n; path++) {
      const address = [0n, 1n, 2n, 3n].reduce(
        (sum, bit) => sum | (((path >> bit) & 1n) << (12n + 9n * bit)),
        0n,
      );
      const range = ranges.find(({ start, length }) => address >= start && address < start + BigInt(length));
      const allows = (kind: 'read' | 'write' | 'fetch', user = false) =>
        walk(tables.bus, LONG_MODE, address, { kind, user }).denials.length === 0;
      const rights =
        (allows('write') ? RIGHT.write : 0) |
        (allows('fetch') ? RIGHT.execute : 0) |
        (allows('read', true) ? RIGHT.user : 0);
      expect(range?.rights).toBe(allows('read') ? rights : undefined);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('another address space can be chosen, and the others report their user frames', () => {
  const tables = new ScratchTables().chain();
  tables.set(PT, 0, 0x9000, P | U);
  tables.set(PT, 1, 0xa000, P);
  expect(inspectAddressSpace(tables.bus, LONG_MODE, [0x8018], 0x8000)).toMatchObject({
    root: 0x8000,
    activeRoot: PML4,
    roots: [PML4, 0x8000],
    ranges: [],
    others: [{ root: PML4, userFrames: [{ start: 0x9000, length: 0x1000 }] }],
  });
});
