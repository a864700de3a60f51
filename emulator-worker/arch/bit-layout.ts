/** A register or table entry stated once, as data, for the CPU, the inspector and the editor to share. */

/** `bits` gives the lowest and the highest bit, both included. */
export type FieldSpec = { readonly label: string; readonly meaning: string } & (
  | { readonly bit: number }
  | { readonly bits: readonly [low: number, high: number] }
);

export interface BitField {
  readonly name: string;
  /** The manuals' abbreviation. */
  readonly label: string;
  readonly meaning: string;
  readonly low: number;
  readonly high: number;
  readonly width: number;
  readonly mask: bigint;
  /** The parts of `mask` in bits 31:0 and 63:32, as signed 32-bit numbers, for code that avoids `bigint`. */
  readonly lowMask: number;
  readonly highMask: number;
  /** Where the field starts within the 32-bit half that holds its lowest bit. */
  readonly shift: number;
}

export type BitLayout<Name extends string = string> = { readonly [Key in Name]: BitField };

export type FieldValue = boolean | number | bigint;

/** Ones from bit `low` to bit `high`, both included. */
export function bitRange(low: number, high: number): bigint {
  return ((1n << BigInt(high - low + 1)) - 1n) << BigInt(low);
}

/** Going through memory is several times as fast as `BigInt()`, `Number()` and shifts. */
const whole = new BigUint64Array(1);
const halves = new Int32Array(whole.buffer);

/** Bits 31:0 as a signed 32-bit number. */
export function lowHalf(value: bigint): number {
  whole[0] = value;
  return halves[0];
}

/** Bits 63:32 as a signed 32-bit number. */
export function highHalf(value: bigint): number {
  whole[0] = value;
  return halves[1];
}

/** Unsigned. Each half is taken modulo 2 to the 32nd. */
export function fromHalves(high: number, low: number): bigint {
  halves[0] = low;
  halves[1] = high;
  return whole[0];
}

export function hex(value: bigint | number): string {
  return value < 0 ? `-0x${(-value).toString(16)}` : `0x${value.toString(16)}`;
}

function bitField(name: string, spec: FieldSpec): BitField {
  const [low, high] = 'bit' in spec ? [spec.bit, spec.bit] : spec.bits;
  const mask = bitRange(low, high);
  return {
    name,
    label: spec.label,
    meaning: spec.meaning,
    low,
    high,
    width: high - low + 1,
    mask,
    lowMask: lowHalf(mask),
    highMask: highHalf(mask),
    shift: low % 32,
  };
}

export function bitLayout<Name extends string>(specs: Record<Name, FieldSpec>): BitLayout<Name> {
  const fields = Object.entries<FieldSpec>(specs).map(([name, spec]) => [name, bitField(name, spec)]);
  return Object.fromEntries(fields);
}

/** From the lowest bit to the highest. */
export function fieldsOf(layout: BitLayout): BitField[] {
  return Object.values(layout).sort((a, b) => a.low - b.low);
}

export function maskOf(fields: readonly BitField[]): bigint {
  return fields.reduce((mask, field) => mask | field.mask, 0n);
}

export function isSet(value: bigint, field: BitField): boolean {
  return (value & field.mask) !== 0n;
}

/** The field's value, shifted down. No field is too wide for a `number`. */
export function getField(value: bigint, field: BitField): number {
  return Number((value & field.mask) >> BigInt(field.low));
}

/** `value` with one field replaced. Throws a RangeError if `content` does not fit. */
export function setField(value: bigint, field: BitField, content: FieldValue): bigint {
  const bits = BigInt(content);
  if (bits >> BigInt(field.width) !== 0n) {
    throw new RangeError(`${hex(bits)} does not fit in the ${field.width}-bit field ${field.label}.`);
  }
  return (value & ~field.mask) | (bits << BigInt(field.low));
}

/** A value made of the named fields; the others are zero. */
export function packFields<Name extends string>(
  layout: BitLayout<Name>,
  contents: { readonly [Key in NoInfer<Name>]?: FieldValue },
): bigint {
  let value = 0n;
  for (const name in layout) value |= setField(0n, layout[name], contents[name] ?? 0);
  return value;
}
