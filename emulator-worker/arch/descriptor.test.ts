import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as arch from './index.ts';

const { decodeDescriptor, encodeDescriptor, Gdt } = arch;

describe('descriptors', () => {
  test.each([
    ['KERNEL_CODE_64', 0x00af_9b00_0000_ffffn],
    ['KERNEL_CODE_32', 0x00cf_9b00_0000_ffffn],
    ['KERNEL_DATA', 0x00cf_9300_0000_ffffn],
    ['USER_CODE_64', 0x00af_fb00_0000_ffffn],
    ['USER_CODE_32', 0x00cf_fb00_0000_ffffn],
    ['USER_DATA', 0x00cf_f300_0000_ffffn],
  ])('%s has its well-known bits', (name, raw) => {
    expect(encodeDescriptor(Reflect.get(arch, name))).toEqual([raw]);
  });

  test('base and limit are gathered from their pieces', () => {
    expect(decodeDescriptor(0x124a_b634_5678_bcden)).toMatchObject({
      kind: 'data',
      base: 0x1234_5678n,
      limit: 0xabcde,
      dpl: 1,
      writable: true,
      expandDown: true,
      big: true,
    });
  });

  test('a gate means different things in and out of long mode', () => {
    const low = 0x8012_ee03_0008_3456n;
    expect(decodeDescriptor(low, 0xffff_ffffn)).toEqual({
      kind: 'interrupt-gate',
      bits: 64,
      selector: 8,
      offset: 0xffff_ffff_8012_3456n,
      ist: 3,
      dpl: 3,
      present: true,
    });
    expect(decodeDescriptor(low)).toMatchObject({ bits: 32, offset: 0x8012_3456n, ist: 0 });
  });

  test('every system type has the kind that the SDM lists', () => {
    const kinds = (high) =>
      Array.from({ length: 16 }, (_, type) => decodeDescriptor(BigInt(type) << 40n, high))
        .map(({ kind, bits }) => (kind === 'reserved' ? '-' : kind.replace('-gate', '') + (bits ?? '')))
        .join(' ');
    expect(kinds(undefined)).toBe(
      '- tss16 ldt32 tss16 call16 task interrupt16 trap16 - tss32 - tss32 call32 - interrupt32 trap32',
    );
    expect(kinds(0n)).toBe('- - ldt64 - - - - - - tss64 - tss64 call64 - interrupt64 trap64');
  });

  test('encoding keeps all that decoding found', () => {
    const slot = fc.bigUint64Array({ minLength: 1, maxLength: 1 }).map(([value]) => value);
    fc.assert(
      fc.property(slot, fc.option(slot, { nil: undefined, freq: 2 }), (low, high) => {
        const descriptor = decodeDescriptor(low, high);
        const raw = encodeDescriptor(descriptor);
        const longMode = high !== undefined;
        expect(raw.length).toBe(longMode && arch.isWideDescriptor(low) ? 2 : 1);
        expect(decodeDescriptor(raw[0], longMode ? (raw[1] ?? 0n) : undefined)).toEqual(descriptor);
        if (descriptor.kind === 'code' || descriptor.kind === 'data') expect(raw).toEqual([low]);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  test('what does not fit is refused', () => {
    expect(() => encodeDescriptor({ ...arch.KERNEL_DATA, base: 1n << 32n })).toThrow(/over 32 bits/);
    expect(() => encodeDescriptor({ ...arch.KERNEL_DATA, limit: 0x1000 })).toThrow(/0xfff/);
    expect(() => encodeDescriptor({ ...arch.KERNEL_DATA, granularity: false })).toThrow(/limit/);
    expect(() => encodeDescriptor({ ...arch.KERNEL_DATA, dpl: 4 })).toThrow(/DPL/);
  });
});

test('selectors', () => {
  expect(arch.decodeSelector(0x2f)).toEqual({ index: 5, table: 'ldt', rpl: 3 });
  expect(arch.encodeSelector({ index: 4, table: 'gdt', rpl: 3 })).toBe(0x23);
  expect([0, 3, 4, 8].map(arch.isNullSelector)).toEqual([true, true, false, false]);
});

describe('Gdt', () => {
  test('hands out selectors, and a TSS takes two slots', () => {
    const gdt = new Gdt();
    expect([gdt.entries, gdt.limit]).toEqual([[0n], 7]);
    const tss = arch.tssDescriptor(0xffff_8000_1234_5678n);
    expect([arch.KERNEL_CODE_64, tss, arch.USER_DATA].map((one) => gdt.append(one))).toEqual([8, 0x10, 0x23]);
    expect(gdt.entries.slice(2, 4)).toEqual([0x1200_8934_5678_0067n, 0xffff_8000n]);
    expect(gdt.limit).toBe(39);
    expect([...gdt.toBytes().subarray(8, 16)]).toEqual([0xff, 0xff, 0, 0, 0, 0x9b, 0xaf, 0]);
  });

  test('a descriptor that does not fit whole leaves the table as it was', () => {
    const gdt = new Gdt(2);
    expect(() => gdt.append(arch.tssDescriptor(0n))).toThrow(/room for 2/);
    expect(gdt.append(arch.KERNEL_DATA)).toBe(8);
    expect(() => new Gdt(8193)).toThrow(RangeError);
  });

  test('raw entries must start with the null one', () => {
    expect(() => Gdt.fromRaw([])).toThrow(/empty/);
    expect(() => Gdt.fromRaw([1n])).toThrow(/null/);
    expect(() => Gdt.fromRaw([0n, 1n], 1)).toThrow(/room/);
    expect(Gdt.fromRaw([0n, 1n]).append(arch.KERNEL_DATA)).toBe(0x10);
  });
});

describe('TSS', () => {
  test('RSP0, IST1, IST7 and the I/O map base lie at the offsets in the SDM', () => {
    const interruptStacks = [0x22n, 0n, 0n, 0n, 0n, 0n, 0x77n];
    const tss = arch.encodeTss64({ privilegeStacks: [0xffff_8000_0000_0011n], interruptStacks });
    expect([tss.length, tss[4], tss[11], tss[36], tss[84], tss[102]]).toEqual([
      104, 0x11, 0xff, 0x22, 0x77, 104,
    ]);
    expect(arch.decodeTss64(tss)).toEqual({
      privilegeStacks: [0xffff_8000_0000_0011n, 0n, 0n],
      interruptStacks,
      ioMapBase: 104,
    });
    expect(() => arch.decodeTss64(tss.subarray(0, 100))).toThrow(/ends before/);
    expect(() => arch.encodeTss64({ privilegeStacks: [0n, 0n, 0n, 0n] })).toThrow(RangeError);
  });

  test('the older layouts', () => {
    const offsets = ({ stacks, registers, segments }) =>
      [stacks[0].pointer, stacks[2].selector, registers[7], segments.at(-1)].map(({ offset }) => offset);
    expect(offsets(arch.tss16Layout)).toEqual([2, 12, 32, 40]);
    expect(offsets(arch.tss32Layout)).toEqual([4, 24, 68, 92]);
  });
});
