import { expect, test } from 'vitest';
import { inspectDescriptors, MAX_LISTED_DESCRIPTORS } from './descriptors.ts';
import { LONG_MODE, P, PT, ScratchTables } from './scratch-tables.ts';

const KERNEL_CODE = 0x00af9a000000ffffn;
const KERNEL_DATA = 0x00cf92000000ffffn;
const TSS = [0x00008b1230000067n, 0xffff8000n];

const held = (selector: number, attributes: number) => ({ selector, base: 0n, limit: 0, attributes });

function inspect(
  slots: bigint[],
  limit: number,
  stack = held(0x10, 0xc093),
  others = {},
  table?: 'ldt',
  wanted?: number,
) {
  const tables = new ScratchTables().chain();
  tables.set(PT, 5, 0x9000, P);
  for (const [index, slot] of slots.entries()) tables.set(0x9000, index, 0, slot);
  const none = held(0, 0);
  return inspectDescriptors(
    tables.bus,
    {
      ...LONG_MODE,
      mode: 'long',
      gdtr: { base: 0x5000n, limit },
      segments: [none, held(0x08, 0xa09b), stack, stack, none, held(0x0f, 0xc0f3)],
      tr: held(0x20, 0x8b),
      ldtr: none,
      ...others,
    },
    table,
    wanted,
  );
}

test('each descriptor is decoded, with the registers that hold it', () => {
  const { entries, registers, cutShort } = inspect([0n, KERNEL_CODE, KERNEL_DATA, 0n, ...TSS], 0x2f);
  expect(entries).toMatchObject([
    { selector: 0, heldBy: [] },
    { selector: 0x08, heldBy: ['CS'], descriptor: { kind: 'code', long: true } },
    { selector: 0x10, heldBy: ['SS', 'DS'], descriptor: { kind: 'data' } },
    { selector: 0x20, heldBy: ['TR'], raw: TSS, descriptor: { kind: 'tss', base: 0xffff800000123000n } },
  ]);
  expect(registers.map(({ source }) => source).join(' ')).toBe('gdt gdt gdt null null ldt gdt null');
  expect(cutShort).toBeUndefined();
});

test('a register is stale if its slot is past the limit or holds something else', () => {
  const stack = (view: ReturnType<typeof inspect>) =>
    view.registers.find(({ name }) => name === 'SS')?.source;
  expect(stack(inspect([0n, KERNEL_CODE, KERNEL_DATA], 0x0f))).toBe('stale');
  expect(stack(inspect([0n, KERNEL_CODE, KERNEL_CODE], 0x17))).toBe('stale');
});

test('a table that runs off its page, or is very long, says where the list ends', () => {
  expect(inspect([0n, KERNEL_CODE], 0xffff).cutShort).toEqual({ selector: 0x1000, reason: 'unmapped' });
  const long = inspect(new Array(512).fill(KERNEL_DATA), 0xfff);
  expect(long.cutShort).toEqual({ selector: 8 * MAX_LISTED_DESCRIPTORS, reason: 'too-many' });
});

test('before the first lgdt, what lies at address zero is not taken for descriptors', () => {
  const reset = { mode: 'real', cr0: 0, gdtr: { base: 0n, limit: 0xffff } };
  expect(inspect([], 0, undefined, reset)).toMatchObject({ loaded: false, entries: [], cutShort: undefined });
  expect(inspect([0n], 7).loaded).toBe(true);
});

test('the LDT is listed by its own selectors, with a wanted slot even if that is empty', () => {
  const ldtr = { selector: 0x30, base: 0x5010n, limit: 0x1f, attributes: 0x82 };
  const { entries } = inspect([0n, 0n, KERNEL_CODE, KERNEL_DATA], 0x0f, undefined, { ldtr }, 'ldt', 3);
  expect(entries).toMatchObject([
    { selector: 0x04, descriptor: { kind: 'code' } },
    { selector: 0x0c, heldBy: ['GS'] },
    { selector: 0x1c, raw: [0n] },
  ]);
});
