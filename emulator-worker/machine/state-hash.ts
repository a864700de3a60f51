/** One SHA-256 digest of all that a guest can see, so that two runs can be compared at a glance. */
import { sha256 } from '@noble/hashes/sha2';
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils';
import { PAGE_BYTES, type Ram } from '../bus/ram.ts';
import type { Saved } from '../bus/saved-state.ts';

const PAGE_WORDS = PAGE_BYTES / 4;

export interface Sha256 {
  update(bytes: Uint8Array): Sha256;
  digest(): Uint8Array;
}

export function isBlank(words: Int32Array, page: number): boolean {
  for (let word = page * PAGE_WORDS, end = word + PAGE_WORDS; word < end; word += 4) {
    if (words[word] | words[word + 1] | words[word + 2] | words[word + 3]) return false;
  }
  return true;
}

/** The numbers of the pages that hold anything but zeros. */
export function usedPages({ bytes }: Ram): number[] {
  const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
  const pages: number[] = [];
  for (let page = 0; page < bytes.length / PAGE_BYTES; page++) if (!isBlank(words, page)) pages.push(page);
  return pages;
}

/** Text in which equal states are equal: fields in order, and bytes as their digest. */
function canonical(parts: Saved, newHash: () => Sha256): string {
  return JSON.stringify(parts, (_: string, value: Saved): unknown => {
    if (typeof value === 'bigint') return `${value}n`;
    if (value instanceof Uint8Array) return bytesToHex(newHash().update(value).digest());
    if (value === null || typeof value !== 'object' || Array.isArray(value)) return value;
    return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
  });
}

/** A host that has a native SHA-256 may pass it: the digest is the same, and comes many times sooner. */
export function hashState(ram: Ram, parts: Saved, newHash: () => Sha256 = sha256.create): string {
  const hash = newHash().update(utf8ToBytes(canonical(parts, newHash)));
  for (const page of usedPages(ram)) {
    hash
      .update(utf8ToBytes(`${page}:`))
      .update(ram.bytes.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES));
  }
  return bytesToHex(hash.digest());
}
