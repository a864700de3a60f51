import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { importViolations } from './import-rules.ts';

test.each([
  ['emulator-worker/cpu/a.ts', "import { x } from '../devices/b.ts'", /devices\/ is not below/],
  ['emulator-worker/boot/a.ts', "import type { X } from '../machine/b.ts'", /machine\/ is not below/],
  ['emulator-worker/bus/a.ts', "export * from '../cpu/b.ts'", /cpu\/ is not below/],
  ['emulator-worker/session/a.ts', "await import('../../cli/b.ts')", /cli\/ is not below/],
  ['emulator-worker/arch/a.ts', "import * as v from 'valibot'", /imports nothing/],
  ['emulator-worker/new/a.ts', '', /no known layer/],
  ['cli/a.ts', "import '../app/b.ts'", /app\/ is not below cli/],
  ['app/a.tsx', "import type { X } from '../cli/b.ts'", /cli\/ is not below app/],
  ['app/a.tsx', "import { X } from '../emulator-worker/machine/b.ts'", /only through Comlink/],
  ['app/a.tsx', "import { type X } from '../emulator-worker/machine/b.ts'", /only through Comlink/],
  ['app/a.tsx', "import { x } from '../project/node/b.ts'", /no Node/],
  ['project/a.ts', "import { x } from '../tests/guests/build.ts'", /only tests/],
])('%s may not have: %s', (path, source, rule) => {
  expect(importViolations(path, source)).toEqual([expect.stringMatching(rule)]);
});

test.each([
  ['emulator-worker/machine/a.ts', "import { x } from '../cpu/mmu/b.ts'"],
  ['emulator-worker/cpu/mmu/a.ts', "import { x } from '../b.ts'"],
  ['emulator-worker/cpu/a.test.ts', "import { x } from '../machine/b.ts'"],
  ['emulator-worker/cpu/a.ts', "// import { x } from '../machine/b.ts'"],
  ['app/a.tsx', "/* é → */ import type { X } from '../emulator-worker/worker.ts'"],
  ['app/a.tsx', "import { x } from '../emulator-worker/arch/b.ts'"],
  ['cli/a.ts', "import { x } from '../project/node/b.ts'"],
])('%s may have: %s', (path, source) => {
  expect(importViolations(path, source)).toEqual([]);
});

test('the command fails on a tree with a violation', () => {
  const cwd = mkdtempSync(join(tmpdir(), 'longmode-imports-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  mkdirSync(join(cwd, 'cli'));
  writeFileSync(join(cwd, 'cli/main.ts'), "import '../app/main.tsx';");
  const args = [
    '--import',
    resolve('node_modules/tsx/dist/esm/index.mjs'),
    resolve('scripts/check-imports.ts'),
  ];
  const { status, stderr } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
  expect(stderr).toContain('cli/main.ts imports ../app/main.tsx');
  expect(status).toBe(1);
});
