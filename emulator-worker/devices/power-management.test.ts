import { expect, test } from 'vitest';
import { TestBoard } from '../machine/test-board.ts';

const [STATUS, ENABLE, CONTROL, TIMER] = [0x600, 0x602, 0x604, 0x608];
const SECOND = 1_000_000_000;

test('the timer counts at 3.579545 MHz in 24 bits', () => {
  const pc = new TestBoard();
  pc.wait(SECOND);
  expect(pc.ports.read(TIMER, 4)).toBe(3_579_545);
  pc.wait(4 * SECOND);
  expect(pc.ports.read(TIMER, 4)).toBe(5 * 3_579_545 - 2 ** 24);
});

test('a change of its top bit sets a status bit, which raises the SCI once enabled', () => {
  const pc = new TestBoard();
  pc.initialisePics(9);
  expect([pc.wait(2.35 * SECOND), pc.ports.read(STATUS, 2), pc.serve()]).toEqual([0, 1, undefined]);
  pc.ports.write(ENABLE, 2, 0xffff);
  expect([pc.ports.read(ENABLE, 2), pc.serve()]).toEqual([0x0521, 0x29]);
  pc.ports.write(STATUS, 2, 1);
  expect([pc.ports.read(STATUS, 2), pc.wait(2.3 * SECOND), pc.wait(0.1 * SECOND), pc.serve()]).toEqual([
    0, 0, 1, 0x29,
  ]);
});

test('only sleep type 0, with the sleep bit, turns the power off', () => {
  const pc = new TestBoard();
  for (const value of [0x0000, 0x2400]) pc.ports.write(CONTROL, 2, value);
  expect([pc.events, pc.ports.read(CONTROL, 2)]).toEqual([[], 0x0401]);
  pc.ports.write(CONTROL, 2, 0x2000);
  expect(pc.events).toEqual(['power off']);
});
