import { mkdtempSync, readdirSync, rmSync, truncateSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { memoryStore, withCache } from '../compiler/cache.ts';
import { diskStore } from './cache.ts';

const job = (byte) => ({
  tool: 'clang',
  args: [],
  inputs: new Map([['a.c', Uint8Array.of(byte)]]),
  output: 'o',
});

function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'longmode-cache-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

const echo = (log = '') => vi.fn(async ({ inputs }) => ({ output: inputs.get('a.c'), log }));

test.each([
  ['on disk', () => diskStore(scratch())],
  ['in memory', () => memoryStore()],
])('%s, a job runs again only when an input differs, and its warnings are kept', async (_, store) => {
  const tool = echo('warning: é');
  const run = withCache(tool, store());
  const results = [await run(job(1)), await run(job(1)), await run(job(2))];
  expect(results).toEqual([1, 1, 2].map((byte) => ({ output: Uint8Array.of(byte), log: 'warning: é' })));
  expect(tool).toHaveBeenCalledTimes(2);
});

test('a damaged entry is built again', async () => {
  const folder = scratch();
  const run = withCache(echo(), diskStore(folder));
  await run(job(1));
  truncateSync(join(folder, readdirSync(folder)[0]), 8);
  expect((await run(job(1))).output).toEqual(Uint8Array.of(1));
});

test('a full store drops the result that was used longest ago', async () => {
  const tool = echo();
  const run = withCache(tool, memoryStore(2));
  for (const byte of [1, 2, 1, 3, 1, 2]) await run(job(byte));
  expect(tool.mock.calls.map(([{ inputs }]) => inputs.get('a.c')[0])).toEqual([1, 2, 3, 2]);
});

test('a folder is trimmed to its capacity', async () => {
  const folder = scratch();
  for (const byte of [1, 2, 3]) await withCache(echo(), diskStore(folder, 20))(job(byte));
  expect(readdirSync(folder)).toHaveLength(2);
});
