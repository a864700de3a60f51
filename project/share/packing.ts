/** The bytes that links and bundles have in common. docs/links.md has the layout. */
import { deflateSync } from 'fflate';
import * as v from 'valibot';
import { BadImage, inMiB } from '../../emulator-worker/boot/bad-image.ts';
import { viewOf } from '../../emulator-worker/boot/bytes.ts';
import { crc32 } from '../../emulator-worker/boot/gzip.ts';
import { MAX_INPUT_LOG_BYTES, MAX_SHARED_BYTES } from '../../emulator-worker/limits.ts';
import { fromJson, toJson } from '../../emulator-worker/session/tagged-json.ts';
import { inflateExactly } from '../inflate.ts';
import { encodeText } from '../text.ts';
import { BadShare, plainOf, type Shared, sharedSchema } from './shared.ts';

export const SHARE_VERSION = 1;

export type Carrier = 'link' | 'bundle';

/** The CRC is that of all that follows it. */
const HEADER = { crc: 0, packedBytes: 4, bodyBytes: 8, jsonBytes: 12, end: 16 } as const;
/** Nearly all of it may be a moment's recording. */
const MAX_JSON_BYTES = 4 * MAX_INPUT_LOG_BYTES;
const DEFLATE_GREATEST_RATIO = 1032;
/** The best compression is slow, and past this size the result is hardly a link anyway. */
const THOROUGH_BYTES = 0x400000;

const REMEDY: Record<Carrier, string> = {
  link: 'Chat and mail programs cut or change long links: ask for it again, or for a bundle file.',
  bundle: 'Download it again, or ask for another copy.',
};

export const cutShort = (carrier: Carrier, detail = ''): BadShare =>
  new BadShare(`The ${carrier} is cut short${detail}. ${REMEDY[carrier]}`);

export const damaged = (carrier: Carrier): BadShare =>
  new BadShare(`The ${carrier} is damaged. ${REMEDY[carrier]}`);

export function checkVersion(version: number, carrier: Carrier): void {
  if (version > SHARE_VERSION) {
    throw new BadShare(
      `The ${carrier} was made by a newer Longmode: its format is version ${version}, and this one reads up to ${SHARE_VERSION}.`,
    );
  }
  if (!(version >= 1)) throw damaged(carrier);
}

/** Each array of bytes follows the JSON, in which its length stands for it. */
function readBody(json: Uint8Array, rest: Uint8Array): unknown {
  let offset = 0;
  return fromJson(new TextDecoder().decode(json), (reference) => {
    const length = v.parse(
      v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(rest.length - offset)),
      reference,
    );
    offset += length;
    // A copy, so that each can be transferred or stored without the others.
    return rest.slice(offset - length, offset);
  });
}

/** Throws `BadShare` rather than make what could not be opened. */
export function pack(shared: Shared): Uint8Array {
  const plain = plainOf(shared);
  const issue = v.safeParse(sharedSchema, plain).issues?.[0];
  if (issue) throw new BadShare(`This cannot be shared: ${v.getDotPath(issue)} is out of range.`);
  const parts: Uint8Array[] = [];
  const json = encodeText(
    toJson(plain, (bytes) => {
      parts.push(bytes);
      return bytes.length;
    }),
  );
  const size = parts.reduce((total, { length }) => total + length, json.length);
  if (size > MAX_SHARED_BYTES)
    throw new BadShare(`At most ${inMiB(MAX_SHARED_BYTES)} can be shared, and this is ${inMiB(size)}.`);
  if (json.length > MAX_JSON_BYTES) throw new BadShare('The recorded input is too long to share.');
  const body = new Uint8Array(size);
  let offset = 0;
  for (const part of [json, ...parts]) {
    body.set(part, offset);
    offset += part.length;
  }
  const deflated = deflateSync(body, { level: size > THOROUGH_BYTES ? 3 : 9 });
  const packed = new Uint8Array(HEADER.end + deflated.length);
  const header = viewOf(packed);
  packed.set(deflated, HEADER.end);
  header.setUint32(HEADER.packedBytes, deflated.length, true);
  header.setUint32(HEADER.bodyBytes, size, true);
  header.setUint32(HEADER.jsonBytes, json.length, true);
  header.setInt32(HEADER.crc, crc32(packed.subarray(HEADER.packedBytes)), true);
  return packed;
}

/** What follows the packed bytes is ignored. Nothing is inflated until its size is known to be within the limit. */
export function unpack(packed: Uint8Array, carrier: Carrier): Shared {
  if (packed.length < HEADER.end) throw cutShort(carrier);
  const field = (offset: number): number => viewOf(packed).getUint32(offset, true);
  const [size, jsonBytes] = [field(HEADER.bodyBytes), field(HEADER.jsonBytes)];
  const end = HEADER.end + field(HEADER.packedBytes);
  if (end > packed.length)
    throw cutShort(carrier, `: only ${Math.floor((100 * packed.length) / end)}% of it is here`);
  if (crc32(packed.subarray(HEADER.packedBytes, end)) >>> 0 !== field(HEADER.crc)) throw damaged(carrier);
  if (size > MAX_SHARED_BYTES)
    throw new BadShare(`The ${carrier} unpacks to more than the limit of ${inMiB(MAX_SHARED_BYTES)}.`);
  const plausible = size <= DEFLATE_GREATEST_RATIO * end && jsonBytes <= Math.min(size, MAX_JSON_BYTES);
  const body = plausible && inflateExactly(packed.subarray(HEADER.end, end), size);
  if (!body) throw damaged(carrier);
  try {
    return v.parse(sharedSchema, readBody(body.subarray(0, jsonBytes), body.subarray(jsonBytes)));
  } catch (error) {
    throw error instanceof BadImage ? error : damaged(carrier);
  }
}
