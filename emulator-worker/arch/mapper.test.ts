import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  Frame,
  Mapper,
  Page,
  PhysAddr,
  physicalAccess,
  recursiveAccess,
  recursiveTablePage,
  VirtAddr,
} from './index.ts';

const SLOT = 510;
const PML4 = new Page(VirtAddr.from(0xffff_ff7f_bfdf_e000n));
const page = (address, size) => new Page(VirtAddr.from(address), size);
const frame = (address, size) => new Frame(PhysAddr.from(address), size);

/** The root is frame 0. The other frames start full of ones, so a table that is not cleared shows. */
function tables(kind, frameCount = 64) {
  const words = new BigUint64Array(512 * frameCount).fill(2n ** 64n - 1n, 512);
  words[SLOT] = 3n;
  const spare = Array.from({ length: frameCount - 1 }, (_, index) => frame((index + 1) * 0x1000));
  const allocator = { allocate: () => spare.shift(), free: (freed) => spare.push(freed) };
  /** The processor's walk with CR0.WP set, written apart from the mapper's. */
  const locate = ({ value }, write) => {
    let table = 0;
    for (const shift of [39n, 30n, 21n, 12n]) {
      const entry = words[table / 8 + Number((value >> shift) & 511n)];
      if (!(entry & 1n) || (write && !(entry & 2n))) throw new Error(`page fault at ${value.toString(16)}`);
      table = Number(entry & 0xff_ffff_f000n);
    }
    return (table + Number(value & 0xfffn)) / 8;
  };
  const memory = (find) => ({
    read: (address) => words[find(address, false)],
    write: (address, entry) => words.set([entry], find(address, true)),
  });
  const virtual = memory(locate);
  const physical = memory(({ value }) => value / 8);
  const access =
    kind === 'physical' ? physicalAccess(physical, frame(0)) : recursiveAccess(virtual, PML4, frame(0));
  return { mapper: new Mapper(access, allocator), words, spare, virtual };
}

function failure(action) {
  try {
    action();
  } catch (error) {
    return error.reason ?? error;
  }
  return undefined;
}

describe.each(['physical', 'recursive'])('a mapper with %s access', (kind) => {
  test('maps a run of pages as it would each in turn, or none of them', () => {
    const [run, each] = [tables(kind), tables(kind)];
    run.mapper.mapRun(page(0x5000n), frame(0x80000), 3, { user: true });
    for (const step of [0, 1, 2])
      each.mapper.map(page(0x5000n).step(step), frame(0x80000).step(step), { user: true });
    expect(failure(() => run.mapper.mapRun(page(0x3000n), frame(0), 3))).toBe('already-mapped');
    expect(() => run.mapper.mapRun(page(0x1ff000n), frame(0), 2)).toThrow(RangeError);
    expect(Buffer.from(run.words.buffer).equals(Buffer.from(each.words.buffer))).toBe(true);
  });

  test('writes the entries that the processor expects', () => {
    const { mapper, words } = tables(kind);
    const flags = { writable: true, user: true, noExecute: true };
    expect(mapper.map(page(0x80_0020_1000n), frame(0x2f3000), flags)).toEqual({ scope: 'none' });
    mapper.map(page(0x80_0040_0000n, '2MiB'), frame(0x600000, '2MiB'), { pat: true });
    mapper.map(page(0x80_4000_0000n, '1GiB'), frame(0xc000_0000, '1GiB'), { global: true });
    expect([1, 512, 1025, 1537, 1026, 513].map((index) => words[index])).toEqual([
      0x1007n,
      0x2007n,
      0x3007n,
      0x8000_0000_002f_3007n,
      0x60_1081n,
      0xc000_0181n,
    ]);
    expect(mapper.translate(VirtAddr.from(0x80_0041_2345n))?.address.value).toBe(0x61_2345);
  });

  test('names each failure, and changes nothing', () => {
    const { mapper, words, spare } = tables(kind, 5);
    mapper.identityMap(frame(0x1000));
    mapper.identityMap(frame(0x20_0000, '2MiB'));
    const before = words.slice();
    expect(
      [
        () => mapper.identityMap(frame(0x1000), { user: true }),
        () => mapper.identityMap(frame(0, '2MiB')),
        () => mapper.identityMap(frame(0x20_1000)),
        () => mapper.unmap(page(0x20_0000)),
        () => mapper.setParentFlags(page(0x20_0000), 2, {}),
        () => mapper.unmap(page(0x2000)),
        () => mapper.updateFlags(page(0, '2MiB'), {}),
        () => mapper.setParentFlags(page(0x4000_0000), 2, {}),
        () => mapper.identityMap(frame(0x4000_0000), { user: true }),
      ].map(failure),
    ).toEqual([
      ...Array(2).fill('already-mapped'),
      ...Array(3).fill('parent-is-huge-page'),
      ...Array(3).fill('not-mapped'),
      'out-of-frames',
    ]);
    expect(words.every((word, index) => word === before[index])).toBe(true);
    expect(spare).toHaveLength(1);
  });

  test('permissions are those of all levels together', () => {
    const { mapper } = tables(kind);
    const target = page(0x5000);
    const allows = () => mapper.translate(target.start)?.allows;
    mapper.map(target, frame(0x9000), { writable: true });
    expect(mapper.updateFlags(target, { user: true })).toEqual({ scope: 'page', page: target });
    expect(allows()).toEqual({ write: true, user: false, execute: true });
    expect(mapper.setParentFlags(target, 3, { noExecute: true })).toEqual({ scope: 'all' });
    expect(allows()?.execute).toBe(false);
    expect(mapper.map(page(0x6000), frame(0), { user: true }).scope).toBe('page');
    expect(allows()).toEqual({ write: true, user: true, execute: true });
    mapper.setParentFlags(target, 4, { writable: false });
    expect(allows()?.write).toBe(kind === 'recursive');
  });

  test('frees the empty tables of a range, and then the rest', () => {
    const { mapper, words } = tables(kind);
    const pages = [page(0), page(0x20_0000), page(0xffff_ffff_ffff_f000n)];
    for (const one of pages) mapper.map(one, frame(0x7000));
    for (const one of pages) expect(mapper.unmap(one).frame).toEqual(frame(0x7000));
    const range = { first: VirtAddr.from(0), last: VirtAddr.from(0x1f_ffff) };
    expect(mapper.freeEmptyTables(range)).toEqual({ freed: [frame(0x3000)], flush: { scope: 'all' } });
    expect(mapper.freeEmptyTables().freed).toHaveLength(6);
    expect(mapper.freeEmptyTables()).toEqual({ freed: [], flush: { scope: 'none' } });
    expect(words[SLOT]).toBe(3n);
  });

  test('keeps tables that are shared or cyclic', () => {
    const { mapper, words } = tables(kind);
    words.fill(0x1003n, 0, 256).fill(0x1003n, 512, 1024).fill(0n, 1024, 1536).fill(0x2003n, 256, 258);
    expect(mapper.freeEmptyTables().freed).toEqual([]);
  });

  test('agrees with a list of mappings after any operations', () => {
    const index = fc.constantFrom(0, 511);
    const anyPage = fc
      .tuple(fc.tuple(index, index, index, index), fc.constantFrom('4KiB', '2MiB', '1GiB'))
      .map(([indices, size]) => Page.containing(VirtAddr.fromIndices(indices), size));
    const operations = fc.array(fc.tuple(anyPage, fc.nat(7), fc.boolean()), { minLength: 6, maxLength: 16 });
    fc.assert(
      fc.property(operations, (steps) => {
        const { mapper, spare } = tables(kind, 16);
        let model = [];
        for (const [target, number, writable] of steps) {
          const same = model.find((one) => `${one.target}` === `${target}`);
          const clash = model.some(
            (one) => one.target.contains(target.start) || target.contains(one.target.start),
          );
          const to = frame(number * target.bytes, target.size);
          if (same) {
            expect(mapper.unmap(target).frame).toEqual(same.to);
            model = model.filter((one) => one !== same);
            mapper.freeEmptyTables({ first: target.start, last: target.start });
          } else {
            expect(failure(() => mapper.map(target, to, { writable })) !== undefined).toBe(clash);
            if (!clash) model.push({ target, to, writable });
          }
        }
        for (const [{ start }] of steps) {
          const expected = model.find((one) => one.target.contains(start));
          const found = mapper.translate(start);
          expect([found?.frame, found?.allows.write]).toEqual([expected?.to, expected?.writable]);
        }
        for (const { target } of model) mapper.unmap(target);
        mapper.freeEmptyTables();
        expect(spare).toHaveLength(15);
      }),
      { seed: 1, numRuns: 6 },
    );
  });
});

describe('recursive access', () => {
  test("computes each table's address", () => {
    const address = VirtAddr.from(0x80_0020_1008n);
    expect([4, 3, 2, 1].map((level) => recursiveTablePage(511, level, address).start.value)).toEqual([
      0xffff_ffff_ffff_f000n,
      0xffff_ffff_ffe0_1000n,
      0xffff_ffff_c020_0000n,
      0xffff_ff80_4000_1000n,
    ]);
  });

  test('checks that the table is recursive and active, and protects its slot', () => {
    const { mapper, virtual } = tables('recursive');
    expect(failure(() => recursiveAccess(virtual, page(0x1000), frame(0)))).toBe('not-recursive');
    expect(failure(() => recursiveAccess({ read: () => 0n }, PML4, frame(0)))).toBe('not-recursive');
    expect(failure(() => recursiveAccess(virtual, PML4, frame(0x1000)))).toBe('not-active');
    expect(failure(() => mapper.unmap(PML4))).toBe('in-recursive-slot');
  });

  test('makes a read-only parent writable before writing below it', () => {
    const { mapper, words } = tables('recursive');
    mapper.identityMap(frame(0x5000));
    words[512] &= ~2n;
    mapper.unmap(page(0x5000));
    expect(words[512]).toBe(0x2003n);
  });
});
