/**
 * The envelope of a snapshot: numbered streams of bytes, each cut into blocks that are compressed one by one.
 * docs/snapshots.md has the layout.
 */
import { sha256 } from '@noble/hashes/sha2';
import { deflateSync, Inflate } from 'fflate';
import { BadImage, inMiB } from '../../boot/bad-image.ts';
import { concat, hasSignature, u32, u64, viewOf } from '../../boot/bytes.ts';
import { MIB } from '../../bus/ram.ts';
import type { Disk } from '../../devices/disk/disk.ts';
import { piecesOf } from '../../devices/disk/pieces.ts';
import { MAX_SNAPSHOT_BYTES } from '../../limits.ts';
import { SIGNATURE } from './signature.ts';

export const SNAPSHOT_VERSION = 1;
export const BLOCK_BYTES = MIB / 4;

const SIGNATURE_BYTES = Uint8Array.from(SIGNATURE, (character) => character.charCodeAt(0));
const HEADER_BYTES = SIGNATURE.length + 4;
const DIGEST_BYTES = 32;
const TRAILER_BYTES = DIGEST_BYTES + SIGNATURE.length;
/** A record begins with its stream, its block's number and the length of what follows. */
const RECORD = { stream: 0, block: 4, length: 8, data: 12 } as const;
/** In place of a block's number, in the record that closes a stream. It holds the stream's length. */
const CLOSING = 0xffffffff;
const MAX_RECORDS = 1 << 20;
/** Deflate expands at most about 1000 times, so a block that lies is found out within 4 MiB. */
const INFLATE_STEP_BYTES = 0x1000;

export type Sink = (bytes: Uint8Array<ArrayBuffer>) => Promise<void> | void;

export function damaged(why: string, cause?: unknown): BadImage {
  return new BadImage(`The snapshot is damaged: ${why}.`, { cause });
}

function isZero(block: Uint8Array): boolean {
  const words = new Int32Array(block.buffer, block.byteOffset, block.length >> 2);
  for (let word = 0; word < words.length; word++) if (words[word] !== 0) return false;
  return !block.subarray(words.byteLength).some(Boolean);
}

export class ContainerWriter {
  private readonly sink: Sink;
  private readonly breathe: () => Promise<void>;
  private readonly hash = sha256.create();
  private size = TRAILER_BYTES;
  private streams = 0;

  constructor(sink: Sink, breathe: () => Promise<void>) {
    this.sink = sink;
    this.breathe = breathe;
  }

  /** Gives the stream's number. */
  async add(parts: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<number> {
    if (this.streams === 0) await this.write(concat([SIGNATURE_BYTES, u32(SNAPSHOT_VERSION)]));
    const stream = this.streams++;
    const block = new Uint8Array(BLOCK_BYTES);
    let size = 0;
    for await (const part of parts) {
      for (const { index, start, position, length } of piecesOf(size, part.length, BLOCK_BYTES)) {
        block.set(part.subarray(position, position + length), start);
        if (start + length === BLOCK_BYTES) await this.addBlock(stream, index, block);
      }
      size += part.length;
    }
    await this.addBlock(stream, Math.floor(size / BLOCK_BYTES), block.subarray(0, size % BLOCK_BYTES));
    await this.addRecord(stream, CLOSING, u64(size));
    return stream;
  }

  async close(): Promise<void> {
    await this.sink(new Uint8Array(concat([this.hash.digest(), SIGNATURE_BYTES])));
  }

  private async addBlock(stream: number, index: number, block: Uint8Array): Promise<void> {
    if (!isZero(block)) await this.addRecord(stream, index, deflateSync(block, { level: 1 }));
    await this.breathe();
  }

  private addRecord(stream: number, block: number, data: Uint8Array): Promise<void> {
    return this.write(concat([u32(stream), u32(block), u32(data.length), data]));
  }

  private async write(bytes: Uint8Array): Promise<void> {
    this.size += bytes.length;
    if (this.size > MAX_SNAPSHOT_BYTES) {
      throw new BadImage(`The snapshot would be larger than the limit of ${inMiB(MAX_SNAPSHOT_BYTES)}.`);
    }
    this.hash.update(bytes);
    await this.sink(new Uint8Array(bytes));
  }
}

/** A stream as it was read: still compressed, and without its blocks of zeros. */
export class Stream {
  size = 0;
  readonly packed = new Map<number, Uint8Array>();

  block(index: number): Uint8Array {
    const block = new Uint8Array(Math.min(BLOCK_BYTES, this.size - index * BLOCK_BYTES));
    const packed = this.packed.get(index);
    if (!packed) return block;
    let filled = 0;
    // Past the block's end, `set` throws.
    const inflate = new Inflate((chunk) => {
      block.set(chunk, filled);
      filled += chunk.length;
    });
    try {
      for (const { position, length } of piecesOf(0, packed.length, INFLATE_STEP_BYTES))
        inflate.push(packed.subarray(position, position + length), position + length === packed.length);
    } catch (error) {
      throw damaged('a block does not unpack to its size', error);
    }
    if (filled < block.length) throw damaged('a block does not unpack to its size');
    return block;
  }
}

export interface Container {
  readonly version: number;
  readonly streams: readonly Stream[];
}

/** All that can be told from the two ends of the file. */
async function checkEnds(file: Disk): Promise<{ version: number; claimed: Uint8Array }> {
  const version = viewOf(await file.fetch(0, HEADER_BYTES)).getUint32(SIGNATURE.length, true);
  if (version > SNAPSHOT_VERSION) {
    throw new BadImage(
      `The snapshot has format version ${version}, and this Longmode reads up to ${SNAPSHOT_VERSION}. Open it with a newer Longmode.`,
    );
  }
  if (file.size > MAX_SNAPSHOT_BYTES) {
    throw new BadImage(
      `The snapshot has ${inMiB(file.size)}, and the limit is ${inMiB(MAX_SNAPSHOT_BYTES)}.`,
    );
  }
  const trailer = await file.fetch(Math.max(HEADER_BYTES, file.size - TRAILER_BYTES), TRAILER_BYTES);
  if (!hasSignature(trailer, DIGEST_BYTES, SIGNATURE) || file.size < HEADER_BYTES + TRAILER_BYTES) {
    throw new BadImage('The snapshot is cut short, or has been added to. Was the copy or download complete?');
  }
  if (version === 0) throw damaged('it has no format version');
  return { version, claimed: trailer.subarray(0, DIGEST_BYTES) };
}

/** Checks the whole file, and unpacks nothing. Throws `BadImage`. */
export async function readContainer(file: Disk, breathe: () => Promise<void>): Promise<Container> {
  const { version, claimed } = await checkEnds(file);
  const end = file.size - TRAILER_BYTES;
  const hash = sha256.create();
  let offset = 0;
  const take = async (length: number): Promise<Uint8Array> => {
    if (length > Math.min(end - offset, 2 * BLOCK_BYTES)) throw damaged('a record has an impossible length');
    const bytes = await file.fetch(offset, length);
    offset += length;
    hash.update(bytes);
    return bytes;
  };

  await take(HEADER_BYTES);
  const streams: Stream[] = [];
  let stream = new Stream();
  for (let records = 0; offset < end; records++) {
    const record = viewOf(await take(RECORD.data));
    const block = record.getUint32(RECORD.block, true);
    const data = await take(record.getUint32(RECORD.length, true));
    if (record.getUint32(RECORD.stream, true) !== streams.length || records === MAX_RECORDS)
      throw damaged('its records are out of order');
    if (block === CLOSING && data.length === BigUint64Array.BYTES_PER_ELEMENT) {
      stream.size = Number(viewOf(data).getBigUint64(0, true));
      streams.push(stream);
      stream = new Stream();
    } else {
      stream.packed.set(block, data);
    }
    await breathe();
  }
  if (hash.digest().some((byte, index) => byte !== claimed[index]))
    throw damaged('its checksum does not match');
  for (const { size, packed } of streams) {
    if (!Number.isSafeInteger(size) || [...packed.keys()].some((block) => block * BLOCK_BYTES >= size))
      throw damaged('a block lies outside its stream');
  }
  return { version, streams };
}
