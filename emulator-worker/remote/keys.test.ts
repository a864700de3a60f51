import { expect, test } from 'vitest';
import type { Input } from '../session/input/input.ts';
import { Keys } from './keys.ts';

const DOWN: Input = { kind: 'key', code: 'KeyA', down: true };
const UP: Input = { ...DOWN, down: false };
const CURSOR_REPORT: Input = { kind: 'bytes', channel: 'com1', bytes: new TextEncoder().encode('\x1b[1;1R') };

function guest(running: boolean) {
  const sent: Input[] = [];
  return { sent, running, send: (input: Input) => void sent.push(input) };
}

test('keys typed while paused in the past wait for Run, and are forgotten on a move', () => {
  const [keys, paused] = [new Keys(), guest(false)];
  keys.send(paused, true, DOWN, false);
  keys.forget();
  for (const key of [DOWN, UP]) keys.send(paused, true, key, false);
  expect(paused.sent).toEqual([]);
  keys.release(paused);
  expect(paused.sent).toEqual([DOWN, UP]);
});

test("the terminal's replies and a key that is let go reach the present, but never replace the future", () => {
  const [keys, running] = [new Keys(), guest(true)];
  for (const inPast of [true, false]) {
    keys.send(running, inPast, CURSOR_REPORT, true);
    keys.send(running, inPast, UP, false);
  }
  keys.release(running);
  expect(running.sent).toEqual([CURSOR_REPORT, UP]);
});
