import { expect, test } from 'vitest';
import { EscapeKeys } from './escape-keys.ts';

test.each([
  [['ls\r\x03'], 'ls\r\x03', false],
  [['a\x01xb'], 'a', true],
  [['\x01', 'X'], '', true],
  [['\x01\x01x'], '\x01x', false],
  [['\x01', 'e'], '\x01e', false],
])('typing %j sends %j, and quits: %s', (chunks, sent, quit) => {
  const keys = new EscapeKeys();
  const results = chunks.map((chunk) => keys.filter(Buffer.from(chunk)));
  expect(Buffer.concat(results.map(({ forGuest }) => forGuest)).toString()).toBe(sent);
  expect(results.at(-1).quit).toBe(quit);
});
