import { expect, test } from 'vitest';
import { TestBoard } from '../../machine/test-board.ts';

const [ID, CONFIG, STATUS, COUNTER] = [0, 0x10, 0x20, 0xf0].map((offset) => 0xfed00000 + offset);
const config = (timer: number) => 0xfed00100 + 0x20 * timer;
const comparator = (timer: number) => config(timer) + 8;

function store64(pc: TestBoard, address: number, value: number) {
  pc.store(address, value % 2 ** 32);
  pc.store(address + 4, Math.floor(value / 2 ** 32));
}

const load64 = (pc: TestBoard, address: number) => pc.load(address) + pc.load(address + 4) * 2 ** 32;

test('the counter runs at the period that it states, and only while enabled', () => {
  const pc = new TestBoard();
  expect([pc.load(ID), pc.load(ID + 4)]).toEqual([0x8086a201, 10_000_000]);
  store64(pc, COUNTER, 0xffffffff);
  for (const enable of [0, 1, 0]) {
    pc.store(CONFIG, enable);
    pc.wait(1000);
  }
  expect(load64(pc, COUNTER)).toBe(0xffffffff + 100);
});

test('in legacy mode its first two timers replace the PIT and the RTC', () => {
  const pc = new TestBoard();
  pc.initialisePics(0, 8);
  pc.out(0x43, 0x34);
  pc.out(0x40, 100, 0);
  pc.out(0x70, 0x0b);
  pc.out(0x71, 0x42);
  for (const timer of [0, 1]) {
    pc.store(config(timer), 0x04);
    store64(pc, comparator(timer), 1_000_000 + timer);
  }
  pc.store(CONFIG, 3);
  const vectors = [9_999_999, 1, 10, 1_000_000].map((delay) => {
    pc.wait(delay);
    return pc.serve();
  });
  expect(vectors).toEqual([undefined, 0x20, 0x28, undefined]);
  pc.store(CONFIG, 1);
  pc.wait(100_000);
  expect([pc.serve(), pc.serve()]).toEqual([0x20, 0x28]);
});

test('a periodic timer takes its first match and then its period, in 64 bits', () => {
  const pc = new TestBoard();
  store64(pc, COUNTER, 2 ** 32);
  pc.store(config(0), 0x48);
  store64(pc, comparator(0), 2 ** 32 + 50);
  pc.wait(10);
  store64(pc, comparator(0), 1000);
  expect([pc.load(config(0)), load64(pc, comparator(0))]).toEqual([0x38, 2 ** 32 + 50]);
  pc.store(CONFIG, 1);
  expect([pc.wait(30_000), load64(pc, comparator(0))]).toEqual([0, 2 ** 32 + 3050]);
});

test('a level-triggered timer holds its pin until its status bit is written', () => {
  const pc = new TestBoard();
  pc.writeIoApic(0x10 + 2 * 16, 0x8060);
  pc.store(config(2), (16 << 9) | 0x06);
  pc.store(config(2), (5 << 9) | 0x06);
  store64(pc, comparator(2), 10);
  pc.store(CONFIG, 1);
  pc.wait(100);
  pc.store(STATUS, 0b011);
  expect([pc.load(config(2)) >> 9, pc.load(STATUS), pc.take()]).toEqual([16, 0b100, 0x60]);
  pc.store(STATUS, 0b100);
  pc.store(0xfee000b0, 0);
  expect([pc.load(STATUS), pc.take()]).toEqual([0, undefined]);
});

test('a 32-bit one-shot timer fires when the counter wraps, and then at its match', () => {
  const pc = new TestBoard();
  store64(pc, COUNTER, 0xfffffff0);
  pc.store(config(0), 0x104);
  store64(pc, comparator(0), 2 ** 40 + 0x10);
  pc.store(CONFIG, 3);
  expect([load64(pc, comparator(0)), pc.clock.nextDeadline]).toEqual([0x10, 160]);
  pc.wait(160);
  expect(pc.clock.nextDeadline).toBe(320);
});

test('a period of one tick wakes the host once a microsecond at most', () => {
  const pc = new TestBoard();
  pc.store(config(0), 0x14c);
  pc.store(comparator(0), 1);
  pc.store(CONFIG, 3);
  expect([pc.wait(100_000), pc.load(comparator(0))]).toEqual([100, 10_001]);
});
