/** Remembers what each run of a tool gave, so that a build repeats only the steps whose inputs changed. */
import { sha256 } from '@noble/hashes/sha2';
import { bytesToHex } from '@noble/hashes/utils';
import { MIB } from '../../emulator-worker/bus/ram.ts';
import type { Job, JobResult, Toolchain } from './toolchain.ts';

/** It may forget whatever it likes. */
export interface ResultStore {
  get(key: string): Promise<JobResult | undefined>;
  put(key: string, result: JobResult): Promise<void>;
}

const MEMORY_BYTES = 64 * MIB;

function keyOf({ tool, args, inputs }: Job): string {
  const hash = sha256.create();
  hash.update(JSON.stringify([tool, args, [...inputs].map(([path, bytes]) => [path, bytes.length])]));
  for (const bytes of inputs.values()) hash.update(bytes);
  return bytesToHex(hash.digest());
}

/** Drops what was used longest ago. */
export function memoryStore(capacity: number = MEMORY_BYTES): ResultStore {
  const results = new Map<string, JobResult>();
  const sizeOf = (result: JobResult | undefined): number =>
    (result?.output?.length ?? 0) + (result?.log.length ?? 0);
  let held = 0;
  const put = async (key: string, result: JobResult): Promise<void> => {
    held += sizeOf(result) - sizeOf(results.get(key));
    results.delete(key);
    // A copy, since the caller may transfer its bytes to another thread.
    results.set(key, structuredClone(result));
    for (const [oldest, dropped] of results) {
      if (held <= capacity) break;
      results.delete(oldest);
      held -= sizeOf(dropped);
    }
  };
  const get = async (key: string): Promise<JobResult | undefined> => {
    const result = results.get(key);
    if (result) await put(key, result);
    return result;
  };
  return { get, put };
}

/** A failure is not kept: it may have been the host's. Warnings are, and are seen again. */
export function withCache(toolchain: Toolchain, store: ResultStore = memoryStore()): Toolchain {
  return async (job: Job): Promise<JobResult> => {
    const key = keyOf(job);
    const known = await store.get(key).catch(() => undefined);
    if (known) return known;
    const result = await toolchain(job);
    // A full or read-only store only makes the next build slower.
    if (result.output) await store.put(key, result).catch(() => undefined);
    return result;
  };
}
