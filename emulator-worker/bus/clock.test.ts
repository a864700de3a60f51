import { expect, test, vi } from 'vitest';
import { Clock, NEVER } from './clock.ts';

test('due timers ring once, earliest first, and ties in the order of their making', () => {
  const clock = new Clock();
  const rung = [];
  for (const [name, deadline] of Object.entries({ a: 20, b: 10, c: 20, d: 20.5 })) {
    clock.timer(() => rung.push(name)).set(deadline);
  }
  clock.computed = () => 15;
  clock.waited = 5;
  clock.ringDueTimers();
  clock.ringDueTimers();
  expect([rung, clock.nextDeadline]).toEqual([['b', 'a', 'c'], 21]);
});

test('the processor hears only of a deadline that comes closer', () => {
  const clock = Object.assign(new Clock(), { onDeadlineMoved: vi.fn() });
  const timer = clock.timer(() => {});
  for (const deadline of [100, 200, 50, NEVER]) timer.set(deadline);
  expect(clock.onDeadlineMoved).toHaveBeenCalledTimes(2);
  expect(clock.nextDeadline).toBe(NEVER);
});

test('a timer that stalls holds back the later ones, and rings again', () => {
  const clock = new Clock();
  const ready = Promise.resolve();
  const rung = [];
  clock.timer(() => rung.push('disk') === 1 && clock.stall(ready)).set(0);
  clock.timer(() => rung.push('later')).set(0);
  clock.ringDueTimers();
  expect([rung, clock.stalledOn]).toEqual([['disk'], ready]);
  clock.ringDueTimers();
  expect([rung, clock.stalledOn]).toEqual([['disk', 'disk', 'later'], undefined]);
});
