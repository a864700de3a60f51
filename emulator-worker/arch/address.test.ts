import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Frame, Page, PhysAddr, VirtAddr } from './index.ts';

const LAST_LOW = VirtAddr.from(0x0000_7fff_ffff_ffffn);
const FIRST_HIGH = VirtAddr.from(0xffff_8000_0000_0000n);
const LAST = VirtAddr.from(0xffff_ffff_ffff_ffffn);
const anyAddress = fc.bigInt(0n, 2n ** 48n - 1n).map(VirtAddr.signExtend);
const seeded = { seed: 1 };

describe('VirtAddr', () => {
  test.each([0x0000_8000_0000_0000n, 0xffff_7fff_ffff_ffffn, 0x0001_0000_0000_0000n, 1n << 64n, -1n, 0.5])(
    'refuses %s',
    (value) => {
      expect(VirtAddr.tryFrom(value)).toBeUndefined();
      expect(() => VirtAddr.from(value)).toThrow(/not canonical/);
    },
  );

  test('sign extension copies bit 47 and drops the rest', () => {
    expect(VirtAddr.signExtend(0x0000_8000_0000_0000n)).toEqual(FIRST_HIGH);
    expect(VirtAddr.signExtend(0x1234_7fff_ffff_ffffn)).toEqual(LAST_LOW);
  });

  test('splits into indices and an offset', () => {
    const address = VirtAddr.from(0x0000_0080_0020_1008n);
    expect([...address.indices, address.pageOffset]).toEqual([1, 0, 1, 1, 8]);
    expect(VirtAddr.from(0xffff_ffff_8000_0000n).indices).toEqual([511, 510, 0, 0]);
    expect(() => VirtAddr.fromIndices([512])).toThrow(RangeError);
  });

  test('is rebuilt from its indices and offset', () => {
    fc.assert(
      fc.property(anyAddress, (address) => {
        expect(VirtAddr.fromIndices(address.indices).add(address.pageOffset)).toEqual(address);
      }),
      seeded,
    );
  });

  test('aligns to the nearest multiple on each side', () => {
    fc.assert(
      fc.property(anyAddress, fc.integer({ min: 0, max: 39 }), (address, power) => {
        const alignment = 1n << BigInt(power);
        const rest = address.value % alignment;
        fc.pre(address.value - rest + alignment < 1n << 64n);
        expect(address.isAligned(alignment)).toBe(rest === 0n);
        expect(address.alignDown(alignment).value).toBe(address.value - rest);
        expect(address.stepsTo(address.alignUp(alignment))).toBe((alignment - rest) % alignment);
      }),
      seeded,
    );
    expect(LAST_LOW.alignUp(4096)).toEqual(FIRST_HIGH);
    expect(() => LAST.alignUp(2)).toThrow(RangeError);
    expect(() => LAST.alignDown(3)).toThrow(/power of two/);
    expect(() => LAST.alignDown(0)).toThrow(/power of two/);
  });

  test('addition refuses the gap, and stepping skips it', () => {
    expect(() => LAST_LOW.add(1)).toThrow(RangeError);
    expect(FIRST_HIGH.tryAdd(-1)).toBeUndefined();
    expect(LAST_LOW.step(1)).toEqual(FIRST_HIGH);
    expect(FIRST_HIGH.step(-1)).toEqual(LAST_LOW);
    expect(LAST.step(1)).toBeUndefined();
    expect(VirtAddr.from(0).step(-1)).toBeUndefined();
    fc.assert(
      fc.property(anyAddress, anyAddress, (a, b) => a.step(a.stepsTo(b))?.value === b.value),
      seeded,
    );
  });
});

test('a physical address has 52 bits', () => {
  expect(PhysAddr.tryFrom(1n << 52n)).toBeUndefined();
  expect(() => PhysAddr.from(2 ** 52 - 1).add(1)).toThrow(RangeError);
  expect(PhysAddr.truncate(0xfff8_0000_0000_1234n).value).toBe(0x8_0000_0000_1234);
  expect(PhysAddr.from(0x1_0000_0001).alignUp(0x1000).value).toBe(0x1_0000_1000);
});

describe('pages and frames', () => {
  test('start on a multiple of their size', () => {
    expect(() => new Page(VirtAddr.from(0x1000), '2MiB')).toThrow(/not aligned to 2MiB/);
    const frame = Frame.containing(PhysAddr.from(0x7fff_ffff), '1GiB');
    expect(frame.start.value).toBe(0x4000_0000);
    expect(frame.contains(PhysAddr.from(0x7fff_ffff))).toBe(true);
    expect(frame.contains(PhysAddr.from(0x8000_0000))).toBe(false);
    expect(frame.step(-2)).toBeUndefined();
  });

  test('a range of pages skips the gap and stops at the end of the address space', () => {
    const starts = (first, last) => [...Page.range(first, last)].map((page) => page.start.value);
    expect(starts(LAST_LOW, FIRST_HIGH)).toEqual([0x7fff_ffff_f000n, FIRST_HIGH.value]);
    expect(starts(LAST, LAST)).toEqual([0xffff_ffff_ffff_f000n]);
    expect(starts(VirtAddr.from(2), VirtAddr.from(1))).toEqual([]);
  });

  test('a range of frames covers both ends', () => {
    const frames = [...Frame.range(PhysAddr.from(0xfff), PhysAddr.from(0x2000))];
    expect(frames.map((frame) => frame.start.value)).toEqual([0, 0x1000, 0x2000]);
  });
});
