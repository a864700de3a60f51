import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Machine } from '../../machine/machine.ts';
import { interruptRoutes } from './waking.ts';

const machine = new Machine({ memoryMiB: 2 });
const { ports, physical, board } = machine;
const out = (port, ...values) => {
  for (const value of values) ports.write(port, 1, value);
};
const apic = (offset, value) => physical.write(0xfee00000 + offset, 4, value);
const ioApic = (register, value) => {
  physical.write(0xfec00000, 4, register);
  physical.write(0xfec00010, 4, value);
};
const mostly = (usual, other) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, { arbitrary: other, weight: 1 });
const byte = fc.integer({ min: 0, max: 255 });

const settings = fc.record({
  masks: fc.tuple(byte, byte),
  /** An IRQ that is taken first, and gets no EOI. */
  inService: fc.option(fc.constantFrom(0, 3, 5, 9, 14)),
  lint0: mostly(0x700, fc.constant(0x10700)),
  spurious: mostly(0x1ff, fc.constant(0xff)),
  priority: mostly(0, byte),
  entry: fc.tuple(byte, fc.constantFrom(0, 0x8000, 0x10000)).map(([vector, flags]) => vector | flags),
  destination: mostly(0, fc.constant(1)),
  device: fc.constantFrom(['Keyboard', 1, 0xd2], ['Mouse', 12, 0xd3]),
});

test('a route is open just when raising the line reaches the processor', () => {
  const seen = new Set();
  const check = ({
    masks,
    inService,
    lint0,
    spurious,
    priority,
    entry,
    destination,
    device: [name, irq, command],
  }) => {
    board.reset();
    machine.cpus[0].systemFlags = 0x202;
    out(0x20, 0x11);
    out(0x21, 0x20, 4, 1);
    out(0xa0, 0x11);
    out(0xa1, 0x28, 2, 1);
    if (inService !== null) {
      board.interrupts.pic.setIrq(inService, true);
      board.controllers[0].acknowledge();
      board.interrupts.pic.setIrq(inService, false);
    }
    out(0x21, masks[0]);
    out(0xa1, masks[1]);
    apic(0x350, lint0);
    apic(0xf0, spurious);
    apic(0x80, priority);
    ioApic(0x10 + 2 * irq, entry);
    ioApic(0x11 + 2 * irq, destination << 24);
    // Both ports on, with their interrupts.
    out(0x64, 0x60);
    out(0x60, 0x03);

    const { blocker, vector } = interruptRoutes(machine).find(({ source }) => source.name === name);
    seen.add(blocker?.is);
    out(0x64, command);
    out(0x60, 1);
    expect(machine.cpus[0].interruptRequest).toBe(blocker === undefined);
    if (!blocker && entry & 0x10000) expect(board.controllers[0].acknowledge()).toBe(vector);
  };
  fc.assert(fc.property(settings, check), { seed: 5, numRuns: 150 });
  const kinds = [
    undefined,
    'pic-masked',
    'pic-in-service',
    'no-destination',
    'apic-disabled',
    'task-priority',
  ];
  expect([...seen]).toEqual(expect.arrayContaining(kinds));
});
