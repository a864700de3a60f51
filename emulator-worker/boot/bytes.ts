/** Little-endian structures, written field by field under the names that their specifications use. */

function integer(bytes: number): (value: number | bigint) => Uint8Array {
  return (value) =>
    Uint8Array.from({ length: bytes }, (_, index) =>
      Number(BigInt.asUintN(8, BigInt(value) >> BigInt(8 * index))),
    );
}

export const u8 = integer(1);
export const u16 = integer(2);
export const u24 = integer(3);
export const u32 = integer(4);
export const u64 = integer(8);

export function zeros(length: number): Uint8Array {
  return new Uint8Array(length);
}

/** With `width`, padded with spaces to that many bytes. */
export function text(content: string, width = 0): Uint8Array {
  return new TextEncoder().encode(content.padEnd(width));
}

export function cString(content: string): Uint8Array {
  return text(`${content}\0`);
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const whole = zeros(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** The fields in the order written, with no padding. */
export function struct(fields: Readonly<Record<string, Uint8Array>>): Uint8Array {
  return concat(Object.values(fields));
}

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}

export function alignDown(value: number, alignment: number): number {
  return Math.floor(value / alignment) * alignment;
}

export function padTo(bytes: Uint8Array, length: number): Uint8Array {
  return concat([bytes, zeros(length - bytes.length)]);
}

export function byteSum(bytes: Uint8Array): number {
  return bytes.reduce((sum, byte) => (sum + byte) & 0xff, 0);
}

/** Builds a structure twice, the second time with the checksum that makes its bytes add up to zero. */
export function checksummed(build: (checksum: Uint8Array) => Uint8Array): Uint8Array {
  return build(u8(-byteSum(build(u8(0)))));
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Whether `signature`, one byte a character, stands at `offset`. */
export function hasSignature(bytes: Uint8Array, offset: number, signature: string): boolean {
  for (let index = 0; index < signature.length; index++) {
    if (bytes[offset + index] !== signature.charCodeAt(index)) return false;
  }
  return true;
}

/** Where `signature` first stands at or after `from`, or -1. */
export function findSignature(bytes: Uint8Array, signature: string, from = 0): number {
  const first = signature.charCodeAt(0);
  let offset = bytes.indexOf(first, from);
  while (offset >= 0 && !hasSignature(bytes, offset, signature)) offset = bytes.indexOf(first, offset + 1);
  return offset;
}
