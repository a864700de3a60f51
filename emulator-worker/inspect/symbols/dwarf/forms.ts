/** The encodings of an attribute's value (DWARF 5, 7.5.5 and 7.5.6). */
import { Cursor, Damaged, stringAt } from '../cursor.ts';
import type { Sections } from '../sections.ts';

// biome-ignore format: a table
export const FORM = {
  addr: 0x01, block2: 0x03, block4: 0x04, data2: 0x05, data4: 0x06, data8: 0x07, string: 0x08, block: 0x09,
  block1: 0x0a, data1: 0x0b, flag: 0x0c, sdata: 0x0d, strp: 0x0e, udata: 0x0f, refAddr: 0x10, ref1: 0x11,
  ref2: 0x12, ref4: 0x13, ref8: 0x14, refUdata: 0x15, indirect: 0x16, secOffset: 0x17, exprloc: 0x18,
  flagPresent: 0x19, strx: 0x1a, addrx: 0x1b, refSup4: 0x1c, strpSup: 0x1d, data16: 0x1e, lineStrp: 0x1f,
  refSig8: 0x20, implicitConst: 0x21, loclistx: 0x22, rnglistx: 0x23, refSup8: 0x24, strx1: 0x25, strx2: 0x26,
  strx3: 0x27, strx4: 0x28, addrx1: 0x29, addrx2: 0x2a, addrx3: 0x2b, addrx4: 0x2c,
  gnuAddrIndex: 0x1f01, gnuStrIndex: 0x1f02, gnuRefAlt: 0x1f20, gnuStrpAlt: 0x1f21,
} as const;

/** Still encoded: an address, a number, or an offset or index that leads to the real thing. */
export interface Value {
  readonly form: number;
  readonly raw: number | bigint;
}

/** What is needed to decode a unit's values. The bases are offsets of its tables in other sections. */
export interface Encoding {
  readonly sections: Sections;
  /** The section that the unit is in. */
  readonly bytes: Uint8Array;
  readonly version: number;
  readonly addressBytes: number;
  readonly offsetBytes: number;
  readonly stringsBase?: number;
  readonly addressesBase?: number;
}

type Read = (cursor: Cursor, encoding: Encoding) => number | bigint;

const fixed =
  (length: number): Read =>
  (cursor) =>
    cursor.unsigned(length);

const READERS = new Map<number, Read>(
  (
    [
      [[FORM.addr], (cursor, { addressBytes }) => cursor.address(addressBytes)],
      [[FORM.flagPresent], () => 1],
      [[FORM.data1, FORM.flag, FORM.ref1, FORM.strx1, FORM.addrx1], fixed(1)],
      [[FORM.data2, FORM.ref2, FORM.strx2, FORM.addrx2], fixed(2)],
      [[FORM.strx3, FORM.addrx3], fixed(3)],
      [[FORM.data4, FORM.ref4, FORM.refSup4, FORM.strx4, FORM.addrx4], fixed(4)],
      [[FORM.data8, FORM.ref8, FORM.refSig8, FORM.refSup8], fixed(8)],
      [[FORM.data16], (cursor) => cursor.skip(16)],
      [[FORM.sdata], (cursor) => cursor.sleb()],
      [
        [FORM.udata, FORM.refUdata, FORM.strx, FORM.addrx, FORM.loclistx, FORM.rnglistx],
        (cursor) => cursor.uleb(),
      ],
      [[FORM.gnuAddrIndex, FORM.gnuStrIndex], (cursor) => cursor.uleb()],
      [[FORM.string], (cursor) => cursor.skipString()],
      [[FORM.strp, FORM.lineStrp, FORM.secOffset, FORM.strpSup], (cursor) => cursor.sectionOffset()],
      [[FORM.gnuRefAlt, FORM.gnuStrpAlt], (cursor) => cursor.sectionOffset()],
      [
        [FORM.refAddr],
        (cursor, unit) => cursor.unsigned(unit.version === 2 ? unit.addressBytes : unit.offsetBytes),
      ],
      [[FORM.block1], (cursor) => cursor.skip(cursor.u8())],
      [[FORM.block2], (cursor) => cursor.skip(cursor.unsigned(2))],
      [[FORM.block4], (cursor) => cursor.skip(cursor.unsigned(4))],
      [[FORM.block, FORM.exprloc], (cursor) => cursor.skip(cursor.uleb())],
    ] satisfies [number[], Read][]
  ).flatMap(([forms, read]) => forms.map((form): [number, Read] => [form, read])),
);

export function readValue(cursor: Cursor, declared: number, encoding: Encoding): Value {
  const form = declared === FORM.indirect ? cursor.uleb() : declared;
  const read = READERS.get(form);
  if (!read) throw new Damaged();
  return { form, raw: read(cursor, encoding) };
}

export function numberOf(value: Value | undefined): number | undefined {
  return value && Number(value.raw);
}

export function stringOf(value: Value | undefined, encoding: Encoding): string | undefined {
  if (!value) return undefined;
  const { sections, offsetBytes, stringsBase = 0 } = encoding;
  const { form } = value;
  const raw = Number(value.raw);
  if (form === FORM.string) return stringAt(encoding.bytes, raw);
  if (form === FORM.strp) return stringAt(sections.content('.debug_str'), raw);
  if (form === FORM.lineStrp) return stringAt(sections.content('.debug_line_str'), raw);
  if (form !== FORM.strx && !(form >= FORM.strx1 && form <= FORM.strx4)) return undefined;
  const slot = new Cursor(sections.content('.debug_str_offsets'), stringsBase + raw * offsetBytes);
  return stringAt(sections.content('.debug_str'), slot.unsigned(offsetBytes));
}

export function indexedAddress(
  index: number,
  { sections, addressBytes, addressesBase = 0 }: Encoding,
): bigint {
  return new Cursor(sections.content('.debug_addr'), addressesBase + index * addressBytes).address(
    addressBytes,
  );
}

/** Undefined if the value is not an address. */
export function addressOf(value: Value | undefined, encoding: Encoding): bigint | undefined {
  if (!value) return undefined;
  const { form, raw } = value;
  if (form === FORM.addr) return BigInt(raw);
  const indexed = form === FORM.addrx || (form >= FORM.addrx1 && form <= FORM.addrx4);
  return indexed ? indexedAddress(Number(raw), encoding) : undefined;
}
