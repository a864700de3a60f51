/** CRC32 came with SSE4.2, but works on general registers and needs no SSE unit. */
import type { Semantics } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';

/** Castagnoli's polynomial 0x11edc6f41, bit-reversed. It is not the one that zip uses. */
const POLYNOMIAL = 0x82f63b78;

/** The remainder of each byte. */
const REMAINDERS = new Uint32Array(256).map((_, byte) => {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
  return remainder;
});

const accumulate = helper((_, call) => {
  const data = call.vector(1);
  const size = call.number(2);
  let crc = call.number(0);
  for (let i = 0; i < size; i++) crc = (crc >>> 8) ^ REMAINDERS[(crc ^ data.getUint8(i)) & 0xff];
  return crc >>> 0;
});

export const crc32: Semantics = (ir, [destination, source]) =>
  ir.write(destination, ir.callForValue(accumulate, ir.read(destination), ir.read(source), source.size));
