import { Inflate } from 'fflate';

/** Deflate expands at most about 1000 times, so one step makes at most 16 MiB. */
const STEP_BYTES = 0x4000;

/** Undefined unless the stream is sound and has exactly `size` bytes. One that has more is given up early. */
export function inflateExactly(packed: Uint8Array, size: number): Uint8Array | undefined {
  const bytes = new Uint8Array(size);
  let length = 0;
  const stream = new Inflate((chunk) => {
    // Past the end this throws.
    bytes.set(chunk, length);
    length += chunk.length;
  });
  try {
    for (let offset = 0; offset < packed.length; offset += STEP_BYTES) {
      stream.push(packed.subarray(offset, offset + STEP_BYTES), offset + STEP_BYTES >= packed.length);
    }
  } catch {
    return undefined;
  }
  return length === size ? bytes : undefined;
}
