import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Disk } from '../disk/disk.ts';
import { runTimers } from '../virtio/test-driver.ts';
import { BSY, PORT, TestHost } from './test-host.ts';

const disk = (value: number) => new Disk(new Uint8Array(8192).map((_, n) => value + n));

test('a software reset ends a command, selects unit 0, and leaves each kind its signature', () => {
  const host = new TestHost(['disk', disk(1)], ['cdrom', disk(2)]);
  host.lba28(0x20, 5, 2);
  host.out(PORT.device, 0xb0);
  host.out(PORT.control, 4);
  expect(host.settle()).toBe(BSY);
  host.out(PORT.control, 0);
  expect([host.settle(), host.in(PORT.error), ...host.registers]).toEqual([0x50, 1, 1, 1, 0, 0]);
  host.out(PORT.device, 0xb0);
  expect([host.settle(), host.in(PORT.error), ...host.registers]).toEqual([0, 1, 1, 1, 0x14, 0xeb]);
  expect(host.edges).toBe(0);
});

test('the diagnostic goes to both units, and unit 0 reports', () => {
  const host = new TestHost(['disk', disk(1)]);
  host.command(0x90, 9, 9, 9, 9, 0xb0);
  expect([host.edges, host.settle(), host.in(PORT.error), ...host.registers]).toEqual([
    1, 0x50, 1, 1, 1, 0, 0,
  ]);
});

test('only the selected unit obeys, with registers written before it was selected', () => {
  const host = new TestHost(['disk', disk(1)], ['disk', disk(2)]);
  host.command(0x20, 1, 0, 0, 0, 0xf0);
  expect(host.readBlocks()[0]).toBe(2);
});

test('an absent unit has status 0 and ignores commands, and an empty cable keeps nothing', () => {
  const host = new TestHost(['disk', disk(1)]);
  host.command(0xec, 0x55, 0, 0, 0, 0xb0);
  expect([host.settle(), host.in(PORT.control), host.in(PORT.count), host.edges]).toEqual([0, 0, 0x55, 0]);
  host.out(0x172, 0x55);
  expect([host.in(0x172), host.in(0x177)]).toEqual([0, 0]);
});

test('nIEN and deselection hide an interrupt, and only the status register acknowledges it', () => {
  const host = new TestHost(['disk', disk(1)]);
  const after = (action: () => unknown) => {
    action();
    return host.interrupt;
  };
  host.out(PORT.control, 2);
  expect(after(() => host.command(0xe7))).toBe(false);
  expect(after(() => host.out(PORT.control, 0))).toBe(true);
  expect(after(() => host.out(PORT.device, 0xb0))).toBe(false);
  expect(after(() => host.out(PORT.device, 0xa0))).toBe(true);
  expect(after(() => host.in(PORT.control))).toBe(true);
  expect(after(() => host.in(PORT.status))).toBe(false);
});

test('PCI can close the ports, and can forbid DMA', () => {
  const host = new TestHost(['disk', disk(1)]);
  host.pci.writeConfig(0, 9, 4, 2, 1);
  host.lba28(0xc8, 0, 1);
  host.startDma(true, [0x9000, 512]);
  expect([host.settle(), host.ram.bytes[0x9000]]).toEqual([0x58, 0]);
  host.pci.writeConfig(0, 9, 0x40, 2, 0);
  expect([host.in(PORT.status), host.in(0x177)]).toEqual([0xff, 0]);
});

test('a read goes on from the middle of a sector after a restore', async () => {
  const medium = disk(1);
  const first = new TestHost(['disk', medium]);
  first.lba28(0x20, 0, 2);
  runTimers(first.clock);
  first.readBytes(100);
  const second = new TestHost(['disk', medium]);
  second.channel.restore(first.channel.save());
  expect(second.interrupt).toBe(true);
  expect(second.readBytes(924)).toEqual(await medium.fetch(100, 924));
  expect(() => new TestHost(['cdrom', medium]).channel.restore(first.channel.save())).toThrow();
});

test('random port traffic never throws, and always leaves a state that restores', () => {
  const commands = fc.constantFrom(
    0x20,
    0x24,
    0x25,
    0x30,
    0x35,
    0x91,
    0xa0,
    0xa0,
    0xc4,
    0xc5,
    0xc6,
    0xec,
    0xf8,
  );
  const small = fc.oneof(fc.nat(3), fc.nat(255));
  const action = fc.oneof(
    fc.tuple(fc.constantFrom(...Object.values(PORT)), small),
    fc.tuple(fc.constant(PORT.status), commands),
    fc.tuple(fc.constant(PORT.device), fc.constantFrom(0xe0, 0xf0)),
    fc.tuple(fc.constant(0), small),
  );
  const property = fc.property(fc.array(action, { maxLength: 80, size: 'max' }), (actions) => {
    const host = new TestHost(['disk', disk(1)], ['cdrom', disk(2)]);
    for (const [port, value] of actions) {
      if (port !== 0) host.out(port, value);
      else if (value === 0) host.readBytes(512);
      else if (value === 1) host.startDma(true, [0x9000, 700]);
      else if (value === 2) host.settle();
      else host.writeBytes(new Uint8Array(512).fill(value, 0, 1).fill(1, 8, 9));
    }
    const saved = host.channel.save();
    host.channel.restore(saved);
    expect(host.channel.save()).toEqual(saved);
  });
  fc.assert(property, { seed: 3, numRuns: 100 });
});
