import { expect, test, vi } from 'vitest';
import { inspectMemory } from './memory.ts';
import { LONG_MODE, P, PT, ScratchTables } from './scratch-tables.ts';

test('a window shows bytes, holes and registers for what they are, and no device notices', () => {
  const tables = new ScratchTables().chain();
  const { bus } = tables;
  const read = vi.fn(() => 0);
  bus.map({ name: 'device', base: 0xfe000000, length: 1, registers: { read, write: () => {} } });
  tables.set(PT, 5, 0x9000, P);
  tables.set(PT, 7, 0xfe000000, P);
  bus.ram.view.setUint8(0x9fff, 0xab);
  const look = (space: 'virtual' | 'physical', address: bigint) =>
    inspectMemory(bus, LONG_MODE, { space, address, length: 3 });
  expect(look('virtual', 0x5ffen)).toEqual([0, 0xab, 'unmapped']);
  expect(look('virtual', 0x6fffn)).toEqual(['unmapped', 'device', 'nothing']);
  expect(look('physical', 0x9ffen)).toEqual([0, 0xab, 0]);
  expect(read).not.toHaveBeenCalled();
});
