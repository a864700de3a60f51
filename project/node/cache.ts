/** Keeps the compiler's outputs on disk, named by a hash of all that went into them. */
import { createHash, randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Job, JobResult, Toolchain } from '../compiler/toolchain.ts';

/** A reader sees the whole file or none, so any number of processes can share a cache without locks. */
export async function writeAtomically(path: string, bytes: Uint8Array): Promise<void> {
  const temporary = `${path}.${randomUUID()}`;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(temporary, bytes);
  await rename(temporary, path);
}

export function withDiskCache(toolchain: Toolchain, folder: string): Toolchain {
  return async (job: Job): Promise<JobResult> => {
    const path = join(folder, hashOf(job));
    const cached = await readFile(path).catch(() => undefined);
    if (cached) return { output: new Uint8Array(cached), log: '' };
    const result = await toolchain(job);
    // A job that warned is run again, so that its warnings are seen again.
    if (result.output && result.log === '') {
      // A full or read-only disk only makes the next build slower.
      await writeAtomically(path, result.output).catch(() => undefined);
    }
    return result;
  };
}

function hashOf({ tool, args, inputs }: Job): string {
  const hash = createHash('sha256');
  hash.update(JSON.stringify([tool, args, [...inputs].map(([path, bytes]) => [path, bytes.length])]));
  for (const bytes of inputs.values()) hash.update(bytes);
  return hash.digest('hex');
}
