import { describe, expect, test } from 'vitest';
import { TestBoard } from '../../machine/test-board.ts';
import { PIT_HERTZ } from './pit.ts';
import { nanosecondsFor, ticksIn } from './ticks.ts';

const SECOND = 1_000_000_000;

function pulses(pc: TestBoard, count: number) {
  const { now } = pc.clock;
  pc.wait(nanosecondsFor(ticksIn(now, PIT_HERTZ) + count, PIT_HERTZ) - now);
}

/** Counter 2 is the one whose gate and output can be reached. */
function counter2(mode: number, count: number, gate = 1) {
  const pc = new TestBoard();
  pc.out(0x61, gate);
  pc.out(0x43, 0x90 | (mode << 1));
  pc.out(0x42, count);
  return pc;
}

/** The low byte of the count and the output after each of the next pulses, as in the datasheet's diagrams. */
function trace(pc: TestBoard, length: number) {
  return Array.from({ length }, () => {
    pulses(pc, 1);
    return `${pc.in(0x42).toString(16)}${pc.in(0x61) & 0x20 ? 'H' : 'L'}`;
  }).join(' ');
}

describe('waveforms', () => {
  test.each([
    [0, 4, '4L 3L 2L 1L 0H ffH feH'],
    [2, 3, '3H 2H 1L 3H 2H 1L 3H'],
    [6, 3, '3H 2H 1L 3H 2H 1L 3H'],
    [3, 4, '4H 2H 4L 2L 4H 2H 4L'],
    [3, 5, '4H 2H 0H 4L 2L 4H 2H'],
    [4, 3, '3H 2H 1H 0L ffH feH fdH'],
  ])('mode %i with a count of %i', (mode, count, expected) => {
    expect(trace(counter2(mode, count), 7)).toBe(expected);
  });

  test.each([
    [1, '3L 2L', '3L 2L 1L 0H ffH'],
    [5, '3H 2H', '3H 2H 1H 0L ffH'],
  ])('mode %i starts, and starts again, when the gate rises', (mode, first, second) => {
    const pc = counter2(mode, 3, 0);
    expect(trace(pc, 2)).toBe('0H 0H');
    pc.out(0x61, 1);
    expect(trace(pc, 2)).toBe(first);
    pc.out(0x61, 0, 1);
    expect(trace(pc, 5)).toBe(second);
  });

  test('a low gate pauses mode 0', () => {
    const pc = counter2(0, 3, 0);
    expect(trace(pc, 2)).toBe('3L 3L');
    pc.out(0x61, 1);
    expect(trace(pc, 1)).toBe('2L');
    pc.out(0x61, 0);
    expect(trace(pc, 2)).toBe('2L 2L');
    pc.out(0x61, 1);
    expect(trace(pc, 2)).toBe('1L 0H');
  });

  test('a low gate raises the output of mode 3 at once, and a rising one restarts it', () => {
    const pc = counter2(3, 4);
    expect(trace(pc, 3)).toBe('4H 2H 4L');
    pc.out(0x61, 0);
    expect(trace(pc, 2)).toBe('4H 4H');
    pc.out(0x61, 1);
    expect(trace(pc, 3)).toBe('4H 2H 4L');
  });

  test.each([
    [0, '6L 5L 4L 3L 2L 1L 0H'],
    [2, '3H 2H 1L 6H 5H 4H 3H'],
    [3, '2H 6L 4L 2L 6H 4H 2H'],
  ])('a new count takes effect when mode %i says', (mode, expected) => {
    const pc = counter2(mode, 4);
    pulses(pc, 1);
    pc.out(0x42, 6);
    expect(trace(pc, 7)).toBe(expected);
  });

  test('in BCD, zero stands for ten thousand', () => {
    const pc = new TestBoard();
    pc.out(0x43, 0x35);
    pc.out(0x40, 0, 0);
    pulses(pc, 1 + 1234);
    expect([pc.in(0x40), pc.in(0x40)]).toEqual([0x66, 0x87]);
  });
});

describe('reading', () => {
  test('a latched count holds until both bytes are read, and a second latch is ignored', () => {
    const pc = new TestBoard();
    pc.out(0x43, 0x34);
    pc.out(0x40, 0x00, 0x12);
    pulses(pc, 1);
    pc.out(0x43, 0x00);
    pulses(pc, 0x10);
    pc.out(0x43, 0x00);
    expect([0, 1, 2, 3].map(() => pc.in(0x40))).toEqual([0x00, 0x12, 0xf0, 0x11]);
  });

  test('read-back gives the status first, with "null count" until the count is loaded', () => {
    const pc = new TestBoard();
    pc.out(0x43, 0x60);
    pc.out(0x41, 0x05);
    pc.out(0x43, 0xe4);
    expect(pc.in(0x41)).toBe(0x60);
    pulses(pc, 1);
    pc.out(0x43, 0xc4);
    pulses(pc, 0x100);
    expect([pc.in(0x41), pc.in(0x41), pc.in(0x41)]).toEqual([0x20, 0x05, 0x04]);
  });

  test('the refresh bit of port 0x61 toggles every 15 µs', () => {
    const pc = new TestBoard();
    const seen = [0, 1, 2].map(() => {
      pc.wait(15_100);
      return pc.in(0x61) & 0x10;
    });
    expect(seen).toEqual([0x10, 0, 0x10]);
  });
});

describe('IRQ 0', () => {
  function interruptsInASecond(control: number, count: number) {
    const pc = new TestBoard();
    pc.initialisePics(0);
    pc.out(0x43, control);
    pc.out(0x40, count & 0xff, count >> 8);
    let taken = 0;
    while (pc.clock.nextDeadline <= SECOND) {
      pc.wait(pc.clock.nextDeadline - pc.clock.now);
      if (pc.serve() === 0x20) taken++;
    }
    return taken;
  }

  test.each([
    [0x34, 11931, 100],
    [0x36, 0, 18],
    [0x30, 1000, 1],
    [0x38, 1000, 1],
    [0x32, 1000, 0],
  ])('control word %i with count %i interrupts %i times in a second', (control, count, expected) => {
    expect(interruptsInASecond(control, count)).toBe(expected);
  });

  test('an absurd rate costs nothing while nobody takes the interrupt', () => {
    const pc = new TestBoard();
    pc.initialisePics(0);
    pc.out(0x43, 0x34);
    pc.out(0x40, 2, 0);
    expect(pc.wait(3600 * SECOND)).toBe(1);
    expect([pc.serve(), pc.serve()]).toEqual([0x20, undefined]);
    pulses(pc, 2);
    expect(pc.serve()).toBe(0x20);
  });

  test('an edge that falls due during a write to the timer is not lost', () => {
    const pc = new TestBoard();
    pc.initialisePics(0);
    pc.out(0x43, 0x34);
    pc.out(0x40, 100, 0);
    pc.clock.waited = pc.clock.nextDeadline + 500;
    pc.out(0x43, 0x00);
    expect(pc.serve()).toBe(0x20);
  });
});
