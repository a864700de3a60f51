/** The format of a virtio-blk request: a header, data, and a status byte (virtio 1.2, 5.2.6). */
import type { Chain } from './descriptor-table.ts';
import { ProtocolError } from './violations.ts';

export const REQUEST = { read: 0, write: 1, flush: 4, getId: 8, discard: 11, writeZeroes: 13 } as const;
export const REQUEST_STATUS = { ok: 0, ioError: 1, unsupported: 2 } as const;

export const HEADER_BYTES = 16;
const HEADER = { type: 0, sector: 8 } as const;
export const SEGMENT_BYTES = 16;
const SEGMENT = { sector: 0, count: 8, flags: 12 } as const;
export const SEGMENT_UNMAP = 1;

export interface BlockRequest {
  readonly chain: Chain;
  readonly type: number;
  readonly sector: bigint;
  /** Data for the device: the readable bytes after the header. */
  readonly outBytes: number;
  /** Room for data from the device: the writable bytes before the status. */
  readonly inBytes: number;
}

/** One run of sectors in a discard or write-zeroes request. */
export interface Segment {
  readonly sector: bigint;
  readonly count: number;
  readonly flags: number;
}

/** Throws if the chain cannot be a request: without a status byte the device could not even say so. */
export function decodeRequest(chain: Chain): BlockRequest {
  const { head, readable, writable } = chain;
  if (readable.length < HEADER_BYTES || chain.statusAddress === undefined) {
    throw new ProtocolError('block-request-framing', {
      head,
      readable: readable.length,
      writable: writable.length,
    });
  }
  const header = readable.fields(0, HEADER_BYTES);
  return {
    chain,
    type: header.getUint32(HEADER.type, true),
    sector: header.getBigUint64(HEADER.sector, true),
    outBytes: readable.length - HEADER_BYTES,
    inBytes: writable.length - 1,
  };
}

/** The segment that starts `offset` bytes into the request's data. */
export function decodeSegment({ chain }: BlockRequest, offset: number): Segment {
  const segment = chain.readable.fields(HEADER_BYTES + offset, SEGMENT_BYTES);
  return {
    sector: segment.getBigUint64(SEGMENT.sector, true),
    count: segment.getUint32(SEGMENT.count, true),
    flags: segment.getUint32(SEGMENT.flags, true),
  };
}
