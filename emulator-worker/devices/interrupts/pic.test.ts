import { expect, test } from 'vitest';
import { TestBoard } from '../../machine/test-board.ts';

const ALL_IRQS = Array.from({ length: 16 }, (_, irq) => irq).filter((irq) => irq !== 2);

function setUp(unmasked = ALL_IRQS) {
  const pc = new TestBoard();
  pc.initialisePics(...unmasked);
  const pulse = (...irqs: number[]) => {
    for (const irq of irqs) {
      const line = pc.board.interrupts.isaLine(irq);
      line(true);
      line(false);
    }
  };
  const registers = (port = 0x20) =>
    [0x0a, 0x0b].map((select) => {
      pc.out(port, select);
      return pc.in(port);
    });
  return { pc, pulse, registers };
}

test.each(ALL_IRQS)('masked IRQ %i is never delivered, and waits to be unmasked', (irq) => {
  const { pc, pulse } = setUp(ALL_IRQS.filter((other) => other !== irq));
  pulse(irq);
  expect(pc.take()).toBeUndefined();
  pc.out(irq < 8 ? 0x21 : 0xa1, 0);
  expect(pc.take()).toBe(0x20 + irq);
});

test.each([
  [3, 0x21, 0x08],
  [12, 0xa1, 0x10],
  [12, 0x21, 0x04],
])('masking IRQ %i withdraws its request from the processor', (irq, port, mask) => {
  const { pc, pulse } = setUp();
  pulse(irq);
  expect(pc.requests[0]).toBe(true);
  pc.out(port, mask);
  expect(pc.requests[0]).toBe(false);
});

test('left as a BIOS leaves them, IRQ 0 is vector 8 and IRQ 8 is vector 0x70', () => {
  const { pc, pulse } = setUp();
  pc.board.reset();
  pc.out(0x21, 0);
  pc.out(0xa1, 0);
  pulse(0, 8);
  expect([pc.serve(), pc.serve()]).toEqual([0x08, 0x70]);
});

test("the slave's IRQs rank between 1 and 3", () => {
  const { pc, pulse } = setUp();
  pulse(7, 3, 15, 9, 1);
  expect(Array.from({ length: 6 }, () => pc.serve())).toEqual([0x21, 0x29, 0x2f, 0x23, 0x27, undefined]);
});

test('an IRQ in service holds back itself and those below it until its EOI', () => {
  const { pc, pulse, registers } = setUp();
  pulse(4);
  pc.take();
  pulse(4, 5);
  expect([pc.take(), registers()]).toEqual([undefined, [0x30, 0x10]]);
  pulse(1);
  expect(pc.take()).toBe(0x21);
  pc.out(0x20, 0x64);
  expect([pc.take(), registers()]).toEqual([undefined, [0x30, 0x02]]);
  pc.out(0x20, 0x20);
  expect(pc.take()).toBe(0x24);
});

test('a held line interrupts once, or for as long as it is held if the ELCR says so', () => {
  const { pc } = setUp();
  const line = pc.board.interrupts.isaLine(11);
  line(true);
  expect([pc.serve(), pc.serve()]).toEqual([0x2b, undefined]);
  pc.ports.write(0x4d0, 2, 0xffff);
  expect([pc.ports.read(0x4d0, 2), pc.serve(), pc.serve()]).toEqual([0xdef8, 0x2b, 0x2b]);
  line(false);
  expect(pc.serve()).toBeUndefined();
});

test('an acknowledge with no request gives IRQ 7 and puts nothing in service', () => {
  const { pc, registers } = setUp();
  expect([pc.board.interrupts.pic.acknowledge(), registers()]).toEqual([0x27, [0, 0]]);
});

test('initialisation clears the mask and forgets edges; a single chip takes no ICW3', () => {
  const { pc, pulse } = setUp([]);
  pulse(3);
  pc.out(0x20, 0x13);
  pc.out(0x21, 0x47, 0x01);
  expect([pc.in(0x21), pc.take()]).toEqual([0, undefined]);
  pulse(3);
  expect(pc.take()).toBe(0x43);
});

test('automatic EOI leaves nothing in service, and can rotate', () => {
  const { pc, pulse, registers } = setUp();
  pc.out(0x20, 0x11);
  pc.out(0x21, 0x20, 0x04, 0x03);
  pc.out(0x20, 0x80);
  pulse(1, 5);
  expect(pc.take()).toBe(0x21);
  pulse(1);
  expect([pc.take(), pc.take(), registers()]).toEqual([0x25, 0x21, [0, 0]]);
});

test('priorities rotate on EOI and on command', () => {
  const { pc, pulse } = setUp();
  pulse(4);
  pc.take();
  pc.out(0x20, 0xa0);
  pulse(0, 4, 5);
  expect([pc.serve(), pc.serve(), pc.serve()]).toEqual([0x25, 0x20, 0x24]);
  pc.out(0x20, 0xc0);
  pulse(0, 7);
  expect(pc.serve()).toBe(0x27);
});

test('the special mask mode lets lower IRQs past a masked one in service', () => {
  const { pc, pulse } = setUp();
  pulse(3, 6);
  pc.take();
  pc.out(0x21, 0x08);
  expect(pc.take()).toBeUndefined();
  pc.out(0x20, 0x68);
  expect(pc.take()).toBe(0x26);
});

test.each([
  [0x01, undefined],
  [0x11, 0x29],
])('only the special fully nested mode lets the slave interrupt itself (ICW4 %i)', (icw4, vector) => {
  const { pc, pulse } = setUp();
  pc.out(0x20, 0x11);
  pc.out(0x21, 0x20, 0x04, icw4);
  pulse(12);
  pc.take();
  pulse(9);
  expect(pc.take()).toBe(vector);
});

test('a poll acknowledges the highest request', () => {
  const { pc, pulse, registers } = setUp();
  pulse(5, 6);
  pc.out(0x20, 0x0c);
  expect([pc.in(0x20), registers()]).toEqual([0x85, [0x40, 0x20]]);
  pc.out(0x20, 0x0c);
  expect(pc.in(0x20) & 0x80).toBe(0);
});
