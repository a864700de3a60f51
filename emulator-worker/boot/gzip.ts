/** Unpacks a gzipped image (RFC 1952) without trusting the size that it claims. */
import { Gunzip } from 'fflate';
import { MAX_UNPACKED_BYTES } from '../limits.ts';
import { BadImage, inMiB } from './bad-image.ts';
import { concat, hasSignature, u32 } from './bytes.ts';

/** Deflate expands at most about 1000 times, so one step makes at most 16 MiB. */
const STEP_BYTES = 0x4000;
const CRC_POLYNOMIAL = 0xedb88320;

const crcTable = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
  return crc;
});

export function crc32(bytes: Uint8Array): number {
  let crc = ~0;
  for (let index = 0; index < bytes.length; index++)
    crc = crcTable[(crc ^ bytes[index]) & 0xff] ^ (crc >>> 8);
  return ~crc;
}

export function isGzip(head: Uint8Array): boolean {
  return hasSignature(head, 0, '\x1f\x8b\x08');
}

function withoutPadding(bytes: Uint8Array): Uint8Array {
  return bytes.subarray(0, bytes.findLastIndex((byte) => byte !== 0) + 1);
}

/** fflate does not look at a member's closing CRC and size. Tapes and `dd` may add zeros after them. */
function endsWithTrailerOf(packed: Uint8Array, member: Uint8Array): boolean {
  const trailer = withoutPadding(concat([u32(crc32(member)), u32(member.length)]));
  const content = withoutPadding(packed);
  return trailer.every((byte, index) => content[content.length - trailer.length + index] === byte);
}

export function gunzip(packed: Uint8Array, limit: number = MAX_UNPACKED_BYTES): Uint8Array {
  const chunks: Uint8Array[] = [];
  let length = 0;
  let memberStart = 0;
  const stream = new Gunzip((chunk) => {
    length += chunk.length;
    // A run of zeros, which is most of a disk image or of a bomb, takes no memory until it is touched.
    chunks.push(withoutPadding(chunk).length > 0 ? chunk : new Uint8Array(chunk.length));
  });
  stream.onmember = (): void => {
    memberStart = length;
  };
  try {
    for (let offset = 0; offset < packed.length && length <= limit; offset += STEP_BYTES) {
      stream.push(packed.subarray(offset, offset + STEP_BYTES), offset + STEP_BYTES >= packed.length);
    }
  } catch {
    // The trailer decides below whether this was damage or only padding.
  }
  if (length > limit) {
    throw new BadImage(`The gzip file unpacks to more than the limit of ${inMiB(limit)}. Unpack it first.`);
  }
  const unpacked = concat(chunks);
  const candidates = [unpacked.subarray(memberStart), unpacked].filter((member) => member.length > 0);
  if (!candidates.some((member) => endsWithTrailerOf(packed, member))) {
    throw new BadImage('The gzip file is truncated, damaged or empty. Was the download complete?');
  }
  return unpacked;
}
