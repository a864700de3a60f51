/** As much of the ACPI Machine Language as it takes to describe fixed hardware (ACPI 6.5, sections 20.2 and 6.4). */
import { concat, cString, struct, text, u8, u16, u32 } from '../bytes.ts';

export type Aml = Uint8Array;

const OP = {
  name: [0x08],
  byte: [0x0a],
  word: [0x0b],
  doubleword: [0x0c],
  string: [0x0d],
  scope: [0x10],
  buffer: [0x11],
  package: [0x12],
  device: [0x5b, 0x82],
} as const;

const RESOURCE = {
  irq: 0x22,
  ports: 0x47,
  end: 0x79,
  memory: 0x86,
  range32: 0x87,
  range16: 0x88,
  interrupt: 0x89,
};
const RANGE_KIND = { memory: 0, ports: 1, buses: 2 } as const;
/** Ports: ISA and other addresses alike. Memory: writable. */
const RANGE_TYPE_FLAGS = { memory: 0b01, ports: 0b11, buses: 0 } as const;
const RANGE_FIXED_PRODUCER = 0b1100;
const CONSUMER_LEVEL_HIGH = 0b0001;
const NAME_LENGTH = 4;

function term(op: readonly number[], ...operands: Aml[]): Aml {
  return concat([Uint8Array.from(op), ...operands]);
}

/** Section 20.2.4: the length counts itself, and its first byte says how many more it has. */
export function withLength(...content: Aml[]): Aml {
  const body = concat(content);
  if (body.length + 1 < 1 << 6) return concat([u8(body.length + 1), body]);
  let extra = 1;
  while (body.length + 1 + extra >= 1 << (4 + 8 * extra)) extra++;
  const length = body.length + 1 + extra;
  return concat([u8((extra << 6) | (length & 0x0f)), u32(length >> 4).subarray(0, extra), body]);
}

function nameString(path: string): Aml {
  return text(path.padEnd(NAME_LENGTH + Number(path.startsWith('\\')), '_'));
}

/** Zero and one are opcodes of their own. */
export function integer(value: number): Aml {
  if (value <= 1) return u8(value);
  if (value <= 0xff) return term(OP.byte, u8(value));
  return value <= 0xffff ? term(OP.word, u16(value)) : term(OP.doubleword, u32(value));
}

export function string(value: string): Aml {
  return term(OP.string, cString(value));
}

/** Three letters of five bits each and four hex digits, stored big-endian. */
export function eisaId(id: string): Aml {
  const maker = [...text(id.slice(0, 3))].reduce((bits, letter) => (bits << 5) | (letter & 0x1f), 0);
  return term(OP.doubleword, u32((maker << 16) | Number.parseInt(id.slice(3), 16)).reverse());
}

export function list(...elements: Aml[]): Aml {
  return term(OP.package, withLength(u8(elements.length), ...elements));
}

export function name(path: string, value: Aml): Aml {
  return term(OP.name, nameString(path), value);
}

export function scope(path: string, ...terms: Aml[]): Aml {
  return term(OP.scope, withLength(nameString(path), ...terms));
}

/** A device with named objects, and perhaps other devices below it. */
export function device(path: string, objects: Readonly<Record<string, Aml>>, ...children: Aml[]): Aml {
  const names = Object.entries(objects).map(([key, value]) => name(key, value));
  return term(OP.device, withLength(nameString(path), ...names, ...children));
}

export function resources(...descriptors: Aml[]): Aml {
  const body = concat([...descriptors, u8(RESOURCE.end), u8(0)]);
  return term(OP.buffer, withLength(integer(body.length), body));
}

function largeResource(type: number, body: Aml): Aml {
  return concat([u8(type), u16(body.length), body]);
}

export function ports(base: number, length: number): Aml {
  const fields = {
    decodes16Bits: u8(1),
    lowest: u16(base),
    highest: u16(base),
    alignment: u8(1),
    length: u8(length),
  };
  return term([RESOURCE.ports], struct(fields));
}

/** Edge-triggered. */
export function isaInterrupt(irq: number): Aml {
  return term([RESOURCE.irq], u16(1 << irq));
}

/** Level-triggered, and high while asserted. */
export function levelInterrupt(pin: number): Aml {
  return largeResource(
    RESOURCE.interrupt,
    struct({ flags: u8(CONSUMER_LEVEL_HIGH), count: u8(1), pin: u32(pin) }),
  );
}

export function memory(base: number, length: number): Aml {
  return largeResource(RESOURCE.memory, struct({ writable: u8(1), base: u32(base), length: u32(length) }));
}

/** What a bridge passes on to the devices behind it. */
export function forwarded(kind: keyof typeof RANGE_KIND, first: number, last: number): Aml {
  const field = kind === 'memory' ? u32 : u16;
  return largeResource(
    kind === 'memory' ? RESOURCE.range32 : RESOURCE.range16,
    struct({
      kind: u8(RANGE_KIND[kind]),
      flags: u8(RANGE_FIXED_PRODUCER),
      typeFlags: u8(RANGE_TYPE_FLAGS[kind]),
      granularity: field(0),
      first: field(first),
      last: field(last),
      translation: field(0),
      length: field(last - first + 1),
    }),
  );
}
