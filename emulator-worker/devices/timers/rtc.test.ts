import { expect, test } from 'vitest';
import { TestBoard } from '../../machine/test-board.ts';

const SECOND = 1_000_000_000;
/** Century, year, month, day, weekday, hour, minute, second. */
const CALENDAR = [0x32, 9, 8, 7, 6, 4, 2, 0];
const [A, B, C, D] = [0x0a, 0x0b, 0x0c, 0x0d];

function setUp(memoryMiB?: number) {
  const pc = new TestBoard({ memoryMiB });
  pc.initialisePics(8);
  const get = (index: number) => {
    pc.out(0x70, 0x80 | index);
    return pc.in(0x71);
  };
  const set = (index: number, value: number) => {
    pc.out(0x70, index);
    pc.out(0x71, value);
  };
  return { pc, get, set };
}

test('it starts on Thursday, 1 January 2026, and keeps time through a reset', () => {
  const { pc, get } = setUp();
  expect([A, B, C, D].map(get)).toEqual([0x26, 0x02, 0, 0x80]);
  expect(CALENDAR.map(get)).toEqual([0x20, 0x26, 1, 1, 5, 0, 0, 0]);
  expect(pc.wait((40 * 86_400 + 13 * 3600 + 59) * SECOND)).toBe(0);
  pc.board.reset();
  expect(CALENDAR.map(get)).toEqual([0x20, 0x26, 2, 0x10, 3, 0x13, 0, 0x59]);
});

test.each([
  ['a century', 0x02, [0x19, 0x99, 0x12, 0x31, 7, 0x23, 0x59, 0x59], [0x20, 0, 1, 1, 1, 0, 0, 0]],
  ['a leap day, in binary', 0x06, [20, 24, 2, 28, 4, 23, 59, 59], [20, 24, 2, 29, 5, 0, 0, 0]],
  ['noon', 0x00, [0x20, 0x26, 3, 1, 1, 0x11, 0x59, 0x59], [0x20, 0x26, 3, 1, 1, 0x92, 0, 0]],
  ['midnight', 0x00, [0x20, 0x26, 3, 1, 1, 0x91, 0x59, 0x59], [0x20, 0x26, 3, 2, 2, 0x12, 0, 0]],
])('it stands still while being set, and then carries into %s', (_name, format, before, after) => {
  const { pc, get, set } = setUp();
  set(B, 0x80 | format);
  for (const [n, index] of CALENDAR.entries()) set(index, before[n]);
  pc.wait(5 * SECOND);
  set(B, format);
  pc.wait(SECOND);
  expect(CALENDAR.map(get)).toEqual(after);
});

test('"update in progress" is set for the 244 µs before each second', () => {
  const { pc, get } = setUp();
  const samples = [SECOND - 245_000, 2000, 243_000].map((delay) => {
    pc.wait(delay);
    return [get(A) & 0x80, get(0)];
  });
  expect(samples).toEqual([
    [0, 0],
    [0x80, 0],
    [0, 1],
  ]);
});

test('the first update comes half a second after the divider is released', () => {
  const { pc, get, set } = setUp();
  set(A, 0x70);
  pc.wait(3.3 * SECOND);
  set(A, 0x20);
  pc.wait(0.499 * SECOND);
  expect(get(0)).toBe(0);
  pc.wait(0.002 * SECOND);
  expect(get(0)).toBe(1);
});

test.each([
  [1, 256],
  [3, 8192],
  [6, 1024],
  [15, 2],
])('rate %i interrupts %i times a second', (rate, hertz) => {
  const { pc, set } = setUp();
  set(A, 0x20 | rate);
  set(B, 0x42);
  expect(pc.clock.nextDeadline).toBe(Math.ceil(SECOND / hertz));
});

test('no second interrupt comes until register C is read', () => {
  const { pc, get, set } = setUp();
  set(B, 0x42);
  expect([pc.wait(SECOND / 4), pc.serve(), pc.wait(SECOND / 4), pc.serve()]).toEqual([1, 0x28, 0, undefined]);
  expect([get(C), get(C), pc.wait(SECOND / 1000), pc.serve()]).toEqual([0xc0, 0, 1, 0x28]);
});

test('flags are set without their interrupts, and interrupt once enabled', () => {
  const { pc, get, set } = setUp();
  pc.wait(SECOND);
  expect(pc.serve()).toBeUndefined();
  set(B, 0x12);
  expect([pc.serve(), get(C)]).toEqual([0x28, 0xd0]);
});

test.each([
  [[0x01, 0x02, 0x03], 3723],
  [[0xff, 0xc0, 0x30], 30],
  [[0xff, 0x00, 0x00], 3600],
  [[0x00, 0x00, 0x00], 86_400],
  [[0x05, 0xff, 0xff], 18_000],
  [[0x24, 0xff, 0xff], Infinity],
])('the alarm %j rings after %d s', (alarm, seconds) => {
  const { pc, get, set } = setUp();
  for (const [n, index] of [5, 3, 1].entries()) set(index, alarm[n]);
  set(B, 0x22);
  expect(pc.clock.nextDeadline).toBe(seconds * SECOND);
  pc.wait(86_400 * SECOND);
  expect(get(C) & 0xa0).toBe(seconds === Infinity ? 0 : 0xa0);
});

test('the CMOS gives the size of memory, and keeps what is written to it', () => {
  const { pc, get, set } = setUp(128);
  const word = (index: number) => get(index) | (get(index + 1) << 8);
  expect([0x15, 0x17, 0x30, 0x34].map(word)).toEqual([640, 0xffff, 0xffff, 112 * 16]);
  set(0x0f, 0x0a);
  pc.board.reset();
  expect(get(0x0f)).toBe(0x0a);
});
