import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { withDiskCache } from './cache.ts';

const job = (byte) => ({
  tool: 'clang',
  args: [],
  inputs: new Map([['a.c', Uint8Array.of(byte)]]),
  output: 'o',
});

function cached(log) {
  const folder = mkdtempSync(join(tmpdir(), 'longmode-cache-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const tool = vi.fn(async ({ inputs }) => ({ output: inputs.get('a.c'), log }));
  return { tool, run: withDiskCache(tool, folder) };
}

test('a job runs once, and again only when an input differs', async () => {
  const { tool, run } = cached('');
  const outputs = [await run(job(1)), await run(job(1)), await run(job(2))].map(({ output }) => output[0]);
  expect(outputs).toEqual([1, 1, 2]);
  expect(tool).toHaveBeenCalledTimes(2);
});

test('warnings are not lost on the second build', async () => {
  const { run } = cached('warning: unused');
  await run(job(1));
  expect((await run(job(1))).log).toBe('warning: unused');
});
