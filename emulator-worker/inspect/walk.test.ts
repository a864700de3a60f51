import { expect, test } from 'vitest';
import { CR0, CR4, EFER, RFLAGS } from '../arch/registers.ts';
import { explainWalk } from './explain-walk.ts';
import { LONG_MODE, NX, P, PD, PDPT, PML4, PS, PT, ScratchTables, U, W } from './scratch-tables.ts';
import { type Access, peekLinear, walk } from './walk.ts';

const KEY_5 = 5n << 59n;
const withKeys = (pkru: number) => ({ cr4: CR4.PAE | CR4.PKE, pkru });

function walkPage(flags: bigint, kind: Access['kind'], user: boolean, registers = {}) {
  const tables = new ScratchTables().chain();
  tables.set(PT, 1, 0x77000, flags);
  return walk(tables.bus, { ...LONG_MODE, ...registers }, 0x1008n, { kind, user });
}

// The error codes are those of tests/guests/paging.expected and the SDM's "Page-Fault Exceptions".
test.each([
  ['not-present', 0n, 'read', false, {}, 0x0],
  ['read-only', P, 'write', false, {}, 0x3],
  ['read-only', P | U, 'write', true, { cr0: CR0.PG }, 0x7],
  ['supervisor-only', P | W, 'read', true, {}, 0x5],
  ['no-execute', P | NX, 'fetch', false, {}, 0x11],
  ['reserved-bit', P | NX, 'fetch', false, { efer: EFER.LME }, 0x9],
  ['reserved-bit', P | (1n << 40n), 'write', true, {}, 0xf],
  ['smep', P | U, 'fetch', false, { cr4: CR4.PAE | CR4.SMEP }, 0x11],
  ['smap', P | U, 'read', false, { cr4: CR4.PAE | CR4.SMAP }, 0x1],
  ['protection-key', P | W | U | KEY_5, 'write', true, withKeys(2 << 10), 0x27],
  ['protection-key', P | W | U | KEY_5, 'read', true, withKeys(1 << 10), 0x25],
] as const)('%s denies flags %s for a %s', (rule, flags, kind, user, registers, code) => {
  const { denials, errorCode } = walkPage(flags, kind, user, registers);
  expect(denials).toMatchObject([{ rule, step: { level: 1, index: 1 } }]);
  expect(errorCode).toBe(code);
});

test.each([
  ['a kernel write with WP clear', P, 'write', false, { cr0: CR0.PG }],
  ['SMAP with AC set', P | U, 'read', false, { cr4: CR4.PAE | CR4.SMAP, rflags: RFLAGS.AC }],
  ['a read of a write-disabled key', P | U | KEY_5, 'read', true, withKeys(2 << 10)],
  ['a fetch from a disabled key', P | U | KEY_5, 'fetch', true, withKeys(1 << 10)],
  ['a disabled key on a kernel page', P | KEY_5, 'read', false, withKeys(1 << 10)],
] as const)('allows %s', (_, flags, kind, user, registers) => {
  expect(walkPage(flags, kind, user, registers)).toMatchObject({ physical: 0x77008, errorCode: undefined });
});

test('names every level that denies an access, and changes no entry', () => {
  const tables = new ScratchTables().chain();
  tables.set(PDPT, 0, PD, P | W);
  tables.set(PT, 0, 0x77000, P | U);
  const before = tables.bus.ram.bytes.slice(0, 0x5000);
  const result = walk(tables.bus, LONG_MODE, 0n, { kind: 'write', user: true });
  expect(explainWalk(result)).toBe('A user write raises #PF(0x7): PDPT[0] lacks U; PT[0] lacks W.');
  expect(tables.bus.ram.bytes.slice(0, 0x5000)).toEqual(before);
});

test('ends at a large page, and refuses PS in the PML4 and a non-canonical address', () => {
  const tables = new ScratchTables().chain();
  tables.set(PDPT, 1, 0x80000000, P | PS);
  tables.set(PML4, 1, PDPT, P | PS);
  const read = (address: bigint) => walk(tables.bus, LONG_MODE, address, { kind: 'read', user: false });
  expect(read(0x41234567n)).toMatchObject({ physical: 0x81234567, steps: { length: 2 } });
  expect(explainWalk(read(1n << 39n))).toContain('PML4[1] sets bit 7, which is reserved');
  expect(explainWalk(read(1n << 47n))).toContain('not canonical');
});

test("PAE's top level takes no rights away, and its table need not start a page", () => {
  const tables = new ScratchTables();
  tables.set(PDPT + 0x20, 3, PD, P);
  tables.set(PD, 1, 0x600000, P | W | U | PS);
  const registers = { ...LONG_MODE, efer: 0, cr3: PDPT + 0x20 };
  const result = walk(tables.bus, registers, 0xc0200010n, { kind: 'write', user: true });
  expect(result).toMatchObject({ physical: 0x600010, denials: [] });
});

test('32-bit paging heeds PS only with CR4.PSE, and then has 40 address bits', () => {
  const { bus } = new ScratchTables();
  bus.write(PML4 + 4 * 1023, 4, 0x6000 | 0x81);
  bus.write(0x6000, 4, 0x9001);
  const read = (cr4: number) =>
    walk(bus, { ...LONG_MODE, efer: 0, cr4 }, 0xffc00004n, { kind: 'read', user: false }).physical;
  expect(read(0)).toBe(0x9004);
  expect(read(CR4.PSE)).toBe(0x3_0000_0004);
});

test('a linear read crosses pages, and stops at the first that is not mapped', () => {
  const tables = new ScratchTables().chain();
  tables.set(PT, 0, 0x9000, P);
  tables.set(PT, 1, 0x7000, P);
  tables.bus.write(0x9fff, 1, 0xaa);
  tables.bus.write(0x7000, 1, 0xbb);
  const bytes = peekLinear(tables.bus, LONG_MODE, 0xfffn, 0x2000);
  expect([bytes[0], bytes[1], bytes.length]).toEqual([0xaa, 0xbb, 0x1001]);
});
