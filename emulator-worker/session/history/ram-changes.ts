/** The past of RAM and video memory. Every page is watched until its first write after a checkpoint. */
import { PAGE_BYTES, PAGE_SHIFT, type Ram } from '../../bus/ram.ts';
import { isBlank } from '../../machine/state-hash.ts';
import { Changes } from './changes.ts';
import { PAGE_WORDS, type PagePool } from './page-pool.ts';

/** In place of a slot: a page of zeros needs no copy. */
const BLANK = -1;
const ZEROS = new Int32Array(PAGE_WORDS);
const WORD_BYTES = Int32Array.BYTES_PER_ELEMENT;

/** Tells the other watchers of just the words that differ, so that code beside changed data stays compiled. */
function announceDifferences(ram: Ram, page: number, present: Int32Array, wanted: Int32Array): void {
  for (let word = 0; word < PAGE_WORDS; word++) {
    const start = word;
    while (word < PAGE_WORDS && present[word] !== wanted[word]) word++;
    if (word > start) ram.tellWatchers(page * PAGE_BYTES + start * WORD_BYTES, (word - start) * WORD_BYTES);
  }
}

/** `unused` says that no instruction has run yet, so that every write so far has been announced. */
export function ramChanges(ram: Ram, pool: PagePool, unused: boolean): Changes<number> {
  const words = new Int32Array(ram.bytes.buffer, ram.bytes.byteOffset, ram.bytes.length / WORD_BYTES);
  const wordsOf = (page: number): Int32Array => words.subarray(page * PAGE_WORDS, (page + 1) * PAGE_WORDS);
  const copyIn = (slot: number): Int32Array => (slot === BLANK ? ZEROS : pool.pageAt(slot));
  let putting = false;
  const watcher = ram.watcher((offset) => {
    if (putting) return;
    changes.beforeChange(offset >>> PAGE_SHIFT);
    watcher.unwatch(offset >>> PAGE_SHIFT);
    ram.firstWrites++;
  });
  const changes = new Changes<number>({
    // To read a page that the host has not backed yet would cost it a page fault.
    capture: (page) =>
      (unused && !ram.announced[page]) || isBlank(words, page) ? BLANK : pool.keep(wordsOf(page)),
    put(page, slot) {
      const wanted = copyIn(slot);
      putting = true;
      if (watcher.shares(page)) announceDifferences(ram, page, wordsOf(page), wanted);
      putting = false;
      words.set(wanted, page * PAGE_WORDS);
    },
    differs(page, slot) {
      const copy = copyIn(slot);
      for (let word = 0; word < PAGE_WORDS; word++)
        if (words[page * PAGE_WORDS + word] !== copy[word]) return true;
      return false;
    },
    release(slot) {
      if (slot !== BLANK) pool.release(slot);
    },
    bytesOf: (slot) => (slot === BLANK ? 0 : PAGE_BYTES),
    watchAgain: (pages) => watcher.watchMany(pages),
  });
  watcher.watchMany(ram.announced.keys());
  return changes;
}
