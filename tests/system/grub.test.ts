import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { buildGuest, readGuestFile, saveGuest } from '../guests/build.ts';
import { runWithFindings } from './run-with-findings.ts';

test('a GRUB CD boots, and starts the Multiboot kernel on it', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'longmode-grub-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const iso = join(folder, 'grub.iso');
  const kernel = await saveGuest(await buildGuest('paging.c'));
  execFileSync('bash', [fileURLToPath(new URL('grub-iso.sh', import.meta.url)), kernel, iso]);
  const result = await runWithFindings([iso, '--timeout', '120']);
  expect(result).toEqual({ status: 1, stdout: readGuestFile('paging.expected'), stderr: '', findings: [] });
});
