import { expect, test } from 'vitest';
import { PortBus } from './ports.ts';

function device(bus, base, length, width) {
  const writes = [];
  const registers = { read: (offset) => base + offset, write: (...access) => writes.push(access) };
  return { writes, unmap: bus.map({ name: 'device', base, length, width, registers }) };
}

test('a wide access to a narrow device is split, and free ports give ones', () => {
  const bus = new PortBus();
  const { writes } = device(bus, 0x10, 3);
  expect(bus.read(0x10, 4)).toBe(0xff121110);
  bus.write(0x11, 4, 0xddccbbaa);
  expect(writes).toEqual([
    [1, 1, 0xaa],
    [2, 1, 0xbb],
  ]);
  expect(bus.read(0xffff, 4)).toBe(0xffffffff);
});

test('a wide device takes an access whole, and hides what it overlaps until it is unmapped', () => {
  const bus = new PortBus();
  const [older, newer] = [device(bus, 0x10, 8), device(bus, 0x14, 4, 4)];
  bus.write(0x14, 4, -1);
  newer.unmap();
  bus.write(0x14, 1, 0x1ff);
  expect([older.writes, newer.writes]).toEqual([[[4, 1, 0xff]], [[0, 4, 0xffffffff]]]);
});
