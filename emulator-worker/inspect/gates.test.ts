import { expect, test } from 'vitest';
import { inspectGates } from './gates.ts';
import { LONG_MODE, P, PT, ScratchTables } from './scratch-tables.ts';

/** SDM vol. 3, "64-Bit IDT Gate Descriptors": to 0x8:0xffffffff80101234, DPL 3, IST 2. */
const GATE = [0x8010_ee02_0008_1234n, 0xffff_ffffn];

function inspect(idtr: { base: bigint; limit: number }, wanted?: number, others = {}) {
  const tables = new ScratchTables().chain();
  tables.set(PT, 5, 0x9000, P);
  for (const [half, slot] of GATE.entries()) tables.set(0x9000, 2 * 0x80 + half, 0, slot);
  return inspectGates(tables.bus, { ...LONG_MODE, mode: 'long', idtr, ...others }, wanted);
}

test('the exceptions are always listed, and other vectors if they are in use or wanted', () => {
  const { entries, unmappedFrom } = inspect({ base: 0x5000n, limit: 0xfff }, 0x21);
  expect(entries.slice(31).map(({ vector }) => vector)).toEqual([31, 0x21, 0x80]);
  expect(entries.at(-1)).toMatchObject({
    raw: GATE,
    descriptor: { kind: 'interrupt-gate', selector: 8, offset: 0xffffffff80101234n, dpl: 3, ist: 2 },
  });
  expect(unmappedFrom).toBeUndefined();
});

test('the list ends at the last whole gate within the limit, or where the table is not mapped', () => {
  expect(inspect({ base: 0x5000n, limit: 0x2e }, 14).entries).toHaveLength(2);
  expect(inspect({ base: 0x5fc0n, limit: 0xfff }).unmappedFrom).toBe(4);
});

test('in real mode an entry is a far pointer of four bytes', () => {
  const view = inspect({ base: 0x9800n, limit: 0x3ff }, 0, { mode: 'real', cr0: 0 });
  expect(view.entries[0]).toEqual({ vector: 0, raw: [0x0008_1234n], descriptor: undefined });
});
