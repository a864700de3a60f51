import { expect, test, vi } from 'vitest';
import { PhysicalBus } from './physical.ts';
import { MIB, PAGE_BYTES, Ram } from './ram.ts';

const newBus = () => new PhysicalBus(new Ram(MIB));

test('where there is nothing, reads give ones and writes are lost', () => {
  const bus = newBus();
  for (const address of [MIB, 2 ** 32, 2 ** 39]) {
    bus.write(address, 4, 0x12345678);
    expect(bus.read(address, 4)).toBe(0xffffffff);
  }
  expect(bus.read(0, 4)).toBe(0);
});

test('ROM hides the RAM under it, and neither changes when it is written', () => {
  const bus = newBus();
  const offset = bus.ram.allocate(PAGE_BYTES);
  bus.ram.write(offset, Uint8Array.of(1, 2));
  bus.write(0x5000, 2, 0xbeef);
  const unmap = bus.map({ name: 'ROM', base: 0x5000, length: PAGE_BYTES, offset, readOnly: true });
  bus.write(0x5000, 2, 0);
  expect(bus.read(0x5000, 2)).toBe(0x0201);
  unmap();
  expect(bus.read(0x5000, 2)).toBe(0xbeef);
});

test('a device sees offsets within its window, and never a peek', () => {
  const bus = newBus();
  const registers = { read: vi.fn(() => -2), write: vi.fn() };
  bus.map({ name: 'device', base: 0xfe000000, length: 16, registers });
  expect([bus.peek(0xfe000004, 2), bus.read(0xfe000004, 2)]).toEqual([0xffff, 0xfffe]);
  bus.writeRegisters(0xfe00000f, Uint8Array.of(7, 8));
  expect([registers.read.mock.calls, registers.write.mock.calls]).toEqual([[[4, 2]], [[15, 1, 7]]]);
});

test('each watcher hears of its own pages, before they change', () => {
  const bus = newBus();
  const { ram } = bus;
  const heard = [];
  const [first, second] = ['first', 'second'].map((name) =>
    ram.watcher((offset, length) => heard.push([name, offset, length, ram.bytes[offset]])),
  );
  first.watch(1);
  second.watch(1);
  second.watch(2);
  ram.write(0x1ffe, Uint8Array.of(5, 6, 7));
  second.unwatch(1);
  bus.write(0x1fff, 1, 9);
  expect(heard).toEqual([
    ['first', 0x1ffe, 2, 0],
    ['second', 0x1ffe, 2, 0],
    ['second', 0x2000, 1, 0],
    ['first', 0x1fff, 1, 6],
  ]);
});
