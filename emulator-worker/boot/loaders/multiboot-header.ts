/** Finds a Multiboot header, or says what is wrong with the one that was meant. */
import { hex } from '../../arch/bit-layout.ts';
import { BadImage } from '../bad-image.ts';
import { findSignature, viewOf } from '../bytes.ts';

export interface HeaderRules {
  readonly name: string;
  readonly signature: string;
  /** This many 32-bit words, the magic number first and the checksum last, must add up to zero. */
  readonly words: number;
  readonly alignment: number;
  readonly searchBytes: number;
  /** The second word of a real header, its flags or architecture, has none of these bits. */
  readonly implausible: number;
}

/** Multiboot 0.6.96, section 3.1. */
export const MULTIBOOT_1: HeaderRules = {
  name: 'Multiboot',
  signature: '\x02\xb0\xad\x1b',
  words: 3,
  alignment: 4,
  searchBytes: 8192,
  implausible: 0xfffe_fff8,
};

/** Multiboot2 2.0, section 3.1. */
export const MULTIBOOT_2: HeaderRules = {
  name: 'Multiboot 2',
  signature: '\xd6\x50\x52\xe8',
  words: 4,
  alignment: 8,
  searchBytes: 32768,
  implausible: 0xffff_ffff,
};

const MAX_CANDIDATES = 0x2000;

interface Candidate {
  readonly offset: number;
  readonly words: number[];
  readonly sum: number;
}

/** Every place that has the magic number. */
function candidates(file: Uint8Array, rules: HeaderRules): Candidate[] {
  const view = viewOf(file);
  const found: Candidate[] = [];
  let offset = findSignature(file, rules.signature);
  while (offset >= 0 && offset + 4 * rules.words <= file.length && found.length < MAX_CANDIDATES) {
    const words = Array.from({ length: rules.words }, (_, index) => view.getUint32(offset + 4 * index, true));
    found.push({ offset, words, sum: words.reduce((sum, word) => (sum + word) >>> 0) });
    offset = findSignature(file, rules.signature, offset + 1);
  }
  return found;
}

/** The header's offset in the file. */
export function findHeader(file: Uint8Array, rules: HeaderRules): number | undefined {
  return candidates(file.subarray(0, rules.searchBytes), rules).find(
    ({ offset, sum }) => sum === 0 && offset % rules.alignment === 0,
  )?.offset;
}

/** For a file in which `findHeader` found nothing: throws if its author plainly meant it to have a header. */
export function refuseBrokenHeader(file: Uint8Array): void {
  for (const rules of [MULTIBOOT_1, MULTIBOOT_2]) {
    for (const { offset, words, sum } of candidates(file, rules)) {
      const header = `The ${rules.name} header at offset ${hex(offset)}`;
      const inReach = offset + 4 * rules.words <= rules.searchBytes;
      if (sum === 0 && !inReach) {
        throw new BadImage(
          `${header} is too deep in the file: it must lie in the first ${rules.searchBytes} bytes. Put its section first in the linker script, and link with -z max-page-size=4096.`,
        );
      }
      if (sum === 0) throw new BadImage(`${header} is not aligned to ${rules.alignment} bytes.`);
      if (inReach && offset % 4 === 0 && (words[1] & rules.implausible) === 0) {
        const checksum = words[rules.words - 1];
        throw new BadImage(
          `${header} has a bad checksum: ${hex(checksum)} should be ${hex((checksum - sum) >>> 0)}.`,
        );
      }
    }
  }
}

export function hasMultibootHeader(head: Uint8Array): boolean {
  return [MULTIBOOT_1, MULTIBOOT_2].some((rules) => findHeader(head, rules) !== undefined);
}
