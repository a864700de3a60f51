/** The processor and the inspector each walk page tables in their own way; this holds them to each other. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { VirtAddr } from '../arch/address.ts';
import { levelShift, PAGING_GEOMETRY, type PagingMode } from '../arch/page-entry.ts';
import { entryIndex } from '../arch/page-table.ts';
import { CR0, CR4, EFER, RFLAGS } from '../arch/registers.ts';
import { PageFault } from '../cpu/fault.ts';
import { Machine } from '../machine/machine.ts';
import { NX, P, PS, U, W } from './scratch-tables.ts';
import { type Rule, walk } from './walk.ts';

const FIRST_TABLE = 0x100000;

/** Each bit with its chance in a hundred of being set. */
function bits(chances: [bigint, number][]) {
  const draws = chances.map(([bit, chance]) => fc.nat(99).map((draw) => (draw < chance ? bit : 0n)));
  return fc.tuple(...draws).map((drawn) => drawn.reduce((all, bit) => all | bit, 0n));
}

const anyOf = (...flags: number[]) => bits(flags.map((flag) => [BigInt(flag), 50])).map(Number);

const entry = fc.record({
  flags: bits([
    [P, 96],
    [W, 85],
    [U, 88],
    [PS, 12],
    [NX, 7],
  ]),
  key: fc.bigInt(0n, 15n),
  page: fc.bigInt(0n, (1n << 40n) - 1n),
  /** Sometimes a large page keeps the address bits below its size: PAT, reserved bits, or bits 39:32. */
  aligned: fc.nat(3).map((draw) => draw > 0),
  /** Sometimes one bit of any meaning is flipped. */
  flipped: fc.nat(400),
});

const scene = fc.record({
  entries: fc.array(entry, { minLength: 4, maxLength: 4 }),
  address: fc.bigInt(0n, (1n << 48n) - 1n),
  kind: fc.constantFrom('read', 'write', 'fetch'),
  user: fc.boolean(),
  cr0: anyOf(CR0.WP),
  cr4: anyOf(CR4.PSE, CR4.SMEP, CR4.SMAP, CR4.PKE),
  efer: anyOf(EFER.NXE),
  rflags: anyOf(RFLAGS.AC),
  pkru: fc.nat(0xffffffff),
});

const MODES: [PagingMode, { cr4: number; efer: number }, Rule[]][] = [
  ['4-level', { cr4: CR4.PAE, efer: EFER.LME | EFER.LMA }, ['no-execute', 'protection-key']],
  ['pae', { cr4: CR4.PAE, efer: 0 }, ['no-execute']],
  ['32-bit', { cr4: 0, efer: 0 }, []],
];
const IN_EVERY_MODE: Rule[] = ['not-present', 'reserved-bit', 'supervisor-only', 'read-only', 'smep', 'smap'];

test.each(MODES)(
  'in %s paging both reach the same address or give the same error code',
  (mode, base, rules) => {
    const { physical, ram, cpus } = new Machine({ memoryMiB: 16 });
    const [cpu] = cpus;
    const { levels, entryBytes } = PAGING_GEOMETRY[mode];
    const met = new Set<Rule | 'allowed'>();

    const property = fc.property(scene, ({ entries, kind, user, ...drawn }) => {
      const address =
        mode === '4-level' ? VirtAddr.signExtend(drawn.address).value : BigInt.asUintN(32, drawn.address);
      ram.write(FIRST_TABLE, new Uint8Array(0x4000));
      for (const [depth, level] of levels.entries()) {
        const { flags, key, page, aligned, flipped } = entries[depth];
        const table = FIRST_TABLE + depth * 0x1000;
        const shift = BigInt(levelShift(mode, aligned ? level : 1));
        const target = level === 1 || flags & PS ? (page >> shift) << shift : BigInt(table + 0x1000);
        let value = (target | flags | (mode === '4-level' ? key << 59n : 0n)) ^ (1n << BigInt(flipped));
        // Loading CR3 refuses a PAE top entry with a reserved bit, so no walk ever meets one.
        if (mode === 'pae' && level === 3) value = BigInt(table + 0x1000) | (flags & P);
        const bytes = new Uint8Array(BigUint64Array.of(value).buffer, 0, entryBytes);
        ram.write(table + entryIndex(mode, level, address) * entryBytes, bytes);
      }
      cpu.cr0 = (CR0.PE | CR0.PG | drawn.cr0) >>> 0;
      cpu.cr3 = FIRST_TABLE;
      cpu.cr4 = base.cr4 | drawn.cr4;
      cpu.efer = base.efer | drawn.efer;
      cpu.pkru = drawn.pkru;
      cpu.rflags = RFLAGS.ONE | drawn.rflags;
      cpu.cpl = user ? 3 : 0;
      cpu.paeEntries = [...new Int32Array(ram.bytes.slice(FIRST_TABLE, FIRST_TABLE + 32).buffer)];
      cpu.refresh();
      cpu.mmu.flush(true);

      const seen = walk(physical, cpu, address, { kind, user });
      met.add(seen.denials.at(0)?.rule ?? 'allowed');
      let outcome: object;
      try {
        outcome = { physical: cpu.mmu.translate(Number(BigInt.asIntN(64, address)), kind, cpu.privilege) };
      } catch (fault) {
        if (!(fault instanceof PageFault)) throw fault;
        outcome = { errorCode: fault.errorCode };
      }
      expect(outcome).toEqual(
        seen.errorCode === undefined ? { physical: seen.physical } : { errorCode: seen.errorCode },
      );
    });
    fc.assert(property, { seed: 2, numRuns: 1500, unbiased: true });
    expect(met).toEqual(new Set(['allowed', ...IN_EVERY_MODE, ...rules]));
  },
);
