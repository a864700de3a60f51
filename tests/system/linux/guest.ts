/** Debian's unmodified kernel with BusyBox, built from Debian's packages on first use and then cached. */
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { CACHE_FOLDER } from '../../../project/node/compiler.ts';

/** Paths of the guest's files. They are shared: do not write to them. */
export interface LinuxGuest {
  readonly kernel: string;
  readonly initrd: string;
  readonly disk: string;
}

export const LINUX_MEMORY_MIB = 256;
export const SELFTEST_COMMAND_LINE = 'console=ttyS0 selftest';

const here = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

export const SELFTEST_EXPECTED = readFileSync(here('selftest.expected'), 'utf8');

/** The self-test's own lines, picked out from among the kernel's. */
export function selftestLines(output: string): string {
  return (output.match(/guest: [^\r\n]*/g) ?? []).map((line) => `${line}\n`).join('');
}

export async function buildLinux(): Promise<LinuxGuest> {
  const recipe = createHash('sha256');
  for (const name of ['build.sh', 'init']) recipe.update(readFileSync(here(name)));
  const folder = join(CACHE_FOLDER, `linux-${recipe.digest('hex').slice(0, 12)}`);
  if (!existsSync(folder)) await buildInto(folder);
  return {
    kernel: join(folder, 'vmlinuz'),
    initrd: join(folder, 'initrd.cpio'),
    disk: join(folder, 'disk.img'),
  };
}

/** The folder appears whole or not at all, so test files may race to build it. */
async function buildInto(folder: string): Promise<void> {
  await mkdir(CACHE_FOLDER, { recursive: true });
  const draft = await mkdtemp(`${folder}.`);
  try {
    await promisify(execFile)('bash', [here('build.sh'), draft]);
    await rename(draft, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}
