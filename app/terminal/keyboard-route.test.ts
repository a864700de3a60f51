import { expect, test } from 'vitest';
import { type InputChannel, KeyboardRoute } from './keyboard-route.ts';

function after(...prints: [InputChannel, string, number][]) {
  const route = new KeyboardRoute();
  for (const [channel, text, at] of prints) route.printed(channel, new TextEncoder().encode(text), at);
  return route;
}

test('a guest that has printed nothing gets keys on COM1', () => {
  expect(after().choose(0)).toBe('com1');
});

test('keys follow a prompt at once, even if the other line printed later', () => {
  expect(after(['console', '> ', 0], ['com1', 'booted\n', 1]).choose(2)).toBe('console');
  expect(after(['com1', '$ ', 0], ['console', 'hello\r\n', 1]).choose(2)).toBe('com1');
});

test('a log message in progress does not take keys from a shell that is running a command', () => {
  const route = after(['console', '> ', 0], ['console', 'ls\r\n', 1000], ['com1', 'disk: rea', 1010]);
  expect(route.choose(1020)).toBe('console');
});

test('an old unfinished line does not take keys from a shell that is echoing', () => {
  const route = after(['com1', 'Loading...', 0], ['console', '> ', 500], ['console', 'l', 1000]);
  expect(route.choose(1001)).toBe('console');
});

test("a kernel's prompt takes over from its boot loader's", () => {
  expect(after(['com1', 'boot: ', 0], ['console', '# ', 5000]).choose(5200)).toBe('console');
});
