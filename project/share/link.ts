/** Links: all that is shared is in the fragment, which a browser sends to no server. */
import { MAX_LINK_CHARACTERS } from '../../emulator-worker/limits.ts';
import { LINK_MARK } from '../signatures.ts';
import { checkVersion, cutShort, damaged, pack, SHARE_VERSION, unpack } from './packing.ts';
import { BadShare, type Shared } from './shared.ts';

export interface Link {
  /** Absent past `MAX_LINK_CHARACTERS`: offer a bundle. */
  readonly url?: string;
  readonly length: number;
  /** Where a link of this length would not get through. */
  readonly warning?: string;
}

/** The longest message that each takes. */
const CHAT_LIMITS = [
  ['Discord', 2000],
  ['Telegram', 4096],
  ['Slack', 40_000],
  ['GitHub comments', 65_536],
] as const;

/** Programs that find links in text leave out a last `-` or `_`. */
const LAST_LETTER = 'z';
const CHUNK_BYTES = 0x2000;

const counted = (count: number): string => count.toLocaleString('en');

function toBase64Url(bytes: Uint8Array): string {
  let binary = '';
  for (let offset = 0; offset < bytes.length; offset += CHUNK_BYTES)
    binary += String.fromCharCode(...bytes.subarray(offset, offset + CHUNK_BYTES));
  return btoa(binary).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

function fromBase64Url(digits: string): Uint8Array {
  // One digit alone makes no byte.
  const whole = digits.length % 4 === 1 ? digits.slice(0, -1) : digits;
  const binary = atob(whole.replaceAll('-', '+').replaceAll('_', '/'));
  return Uint8Array.from(binary, (character) => character.charCodeAt(0));
}

function warningFor(length: number): string | undefined {
  const names = CHAT_LIMITS.filter(([, limit]) => length > limit).map(([name]) => name);
  if (names.length === 0) return undefined;
  const list = new Intl.ListFormat('en-GB').format(names);
  return `At ${counted(length)} characters the link is too long for ${list}. Send it in a file, or share a bundle.`;
}

/** `base` is the page's address. Its query is kept, and its fragment replaced. */
export function makeLink(shared: Shared, base: string): Link {
  const start = `${base.split('#', 1)[0]}#lm${SHARE_VERSION}.`;
  const packed = pack(shared);
  const length = start.length + Math.ceil((packed.length * 4) / 3) + LAST_LETTER.length;
  if (length <= MAX_LINK_CHARACTERS)
    return { url: start + toBase64Url(packed) + LAST_LETTER, length, warning: warningFor(length) };
  const warning = `The link would have ${counted(length)} characters, and the limit is ${counted(MAX_LINK_CHARACTERS)}. Share a bundle instead.`;
  return { length, warning };
}

/**
 * Reads a whole link or `location.hash`. Undefined if the fragment is not one of ours; throws `BadImage` if it is
 * and cannot be opened. It puts up with wrapped lines, percent-encoding and the punctuation of a sentence after it.
 */
export function readLink(text: string): Shared | undefined {
  const start = text.search(LINK_MARK);
  if (start < 0) return undefined;
  const tooLong = (): BadShare =>
    new BadShare(`The link is longer than the limit of ${counted(MAX_LINK_CHARACTERS)} characters.`);
  if (text.length > 3 * MAX_LINK_CHARACTERS) throw tooLong();
  const fragment = text
    .slice(start)
    .replace(/%([0-7][0-9a-f])/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)))
    .replace(/[\s>\\]/g, '');
  const [, version, digits = '', rest] = /^#lm(\d+)\.?([\w-]*)(.*)/.exec(fragment) ?? [];
  if (digits.length > MAX_LINK_CHARACTERS) throw tooLong();
  if (digits === '') throw cutShort('link');
  checkVersion(Number(version), 'link');
  try {
    return unpack(fromBase64Url(digits), 'link');
  } catch (error) {
    // The digits go on after a character that is none, so the end is not what is missing.
    throw /[\w-]{16}/.test(rest) ? damaged('link') : error;
  }
}
