import { expect, test } from 'vitest';
import { TestBoard } from '../../machine/test-board.ts';

const EOI = 0xfee000b0;
const entry = (pin: number) => 0x10 + 2 * pin;
/** The test device drives each line from a port. */
const line = (irq: number) => 0x2000 + irq;

test('only the defined bits of its registers can be written', () => {
  const pc = new TestBoard();
  const registers = [0, 1, 2, entry(23), entry(23) + 1, entry(24)];
  expect(registers.map((register) => pc.readIoApic(register))).toEqual([0, 0x170020, 0, 0x10000, 0, 0]);
  for (const register of registers) pc.writeIoApic(register, 0xffffffff);
  expect(registers.map((register) => pc.readIoApic(register))).toEqual([
    0x0f000000, 0x170020, 0x0f000000, 0x1afff, 0xff000000, 0,
  ]);
});

test('an edge interrupts once, and is lost while the pin is masked', () => {
  const pc = new TestBoard();
  pc.out(line(14), 1);
  pc.writeIoApic(entry(14), 0x60);
  expect(pc.take()).toBeUndefined();
  pc.out(line(14), 0, 1);
  expect(pc.take()).toBe(0x60);
  pc.store(EOI, 0);
  expect(pc.take()).toBeUndefined();
});

test('a level waits to be unmasked, sets the remote IRR, and interrupts again after an EOI', () => {
  const pc = new TestBoard();
  pc.out(line(20), 1);
  pc.writeIoApic(entry(20), 0x8060);
  expect([pc.take(), pc.readIoApic(entry(20)), pc.load(0xfee001b0)]).toEqual([0x60, 0xc060, 1]);
  pc.out(line(20), 0, 1);
  expect(pc.load(0xfee00230)).toBe(0);
  pc.store(EOI, 0);
  expect(pc.take()).toBe(0x60);
  pc.out(line(20), 0);
  pc.store(EOI, 0);
  expect([pc.take(), pc.readIoApic(entry(20))]).toEqual([undefined, 0x8060]);
});

test.each([
  ['its EOI register', (pc: TestBoard) => pc.store(0xfec00040, 0x60)],
  ['a change to edge triggering', (pc: TestBoard) => pc.writeIoApic(entry(20), 0x10060)],
])('%s clears the remote IRR', (_name, clear) => {
  const pc = new TestBoard();
  pc.writeIoApic(entry(20), 0x8060);
  pc.out(line(20), 1, 0);
  expect(pc.readIoApic(entry(20)) & 0x4000).toBe(0x4000);
  clear(pc);
  expect(pc.readIoApic(entry(20)) & 0x4000).toBe(0);
});

test('a shared line stays up until every device lets go', () => {
  const pc = new TestBoard();
  const other = pc.board.interrupts.ioApicLine(17);
  other(true);
  pc.out(line(17), 1, 0);
  pc.writeIoApic(entry(17), 0x8060);
  expect(pc.take()).toBe(0x60);
});

test('an entry names the processor and the kind of delivery', () => {
  const pc = new TestBoard({ processors: 2 });
  pc.writeIoApic(entry(5) + 1, 0x01000000);
  pc.writeIoApic(entry(5), 0x400);
  pc.out(line(5), 1);
  expect(pc.events).toEqual(['nmi 1']);
});

test('the timer is on pin 2, even after the masked PIC has stopped listening to it', () => {
  const pc = new TestBoard();
  pc.out(0x43, 0x34);
  pc.out(0x40, 0, 1);
  pc.wait(1_000_000);
  pc.writeIoApic(entry(2), 0x30);
  pc.wait(1_000_000);
  expect(pc.take()).toBe(0x30);
});

test('pin 0 can carry the PICs as ExtINT', () => {
  const pc = new TestBoard();
  pc.initialisePics(5);
  pc.store(0xfee00350, 0x10000);
  pc.writeIoApic(entry(0), 0x700);
  pc.out(line(5), 1);
  expect([pc.take(), pc.take()]).toEqual([0x25, undefined]);
});
