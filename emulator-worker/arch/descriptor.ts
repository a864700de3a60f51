/** The entries of the GDT, an LDT and the IDT, decoded and encoded. */
import { type BitField, getField, hex, isSet, packFields, setField } from './bit-layout.ts';
import {
  gateLayout,
  SYSTEM_TYPE,
  segmentLayout,
  segmentTypeLayout,
  upperLayout,
} from './descriptor-layout.ts';

interface Access {
  readonly dpl: number;
  readonly present: boolean;
}

interface Extent extends Access {
  readonly base: bigint;
  /** The last valid offset, in bytes whatever the granularity. */
  readonly limit: number;
  readonly granularity: boolean;
  readonly available: boolean;
}

interface CodeOrData extends Extent {
  readonly accessed: boolean;
  readonly big: boolean;
  readonly long: boolean;
}

export interface CodeSegment extends CodeOrData {
  readonly kind: 'code';
  readonly readable: boolean;
  readonly conforming: boolean;
}

export interface DataSegment extends CodeOrData {
  readonly kind: 'data';
  readonly writable: boolean;
  readonly expandDown: boolean;
}

export type SystemBits = 16 | 32 | 64;

export interface LdtDescriptor extends Extent {
  readonly kind: 'ldt';
  readonly bits: 32 | 64;
}

export interface TssDescriptor extends Extent {
  readonly kind: 'tss';
  readonly bits: SystemBits;
  readonly busy: boolean;
}

interface CodeGate extends Access {
  readonly bits: SystemBits;
  readonly selector: number;
  readonly offset: bigint;
}

export interface CallGate extends CodeGate {
  readonly kind: 'call-gate';
  /** Always 0 in a 64-bit gate. */
  readonly parameterCount: number;
}

/** An interrupt gate clears IF on the way in; a trap gate leaves it. */
export interface InterruptGate extends CodeGate {
  readonly kind: 'interrupt-gate' | 'trap-gate';
  /** Always 0 outside long mode. */
  readonly ist: number;
}

export interface TaskGate extends Access {
  readonly kind: 'task-gate';
  readonly selector: number;
}

/** A system type that means nothing in the mode. The null descriptor is one. */
export interface ReservedDescriptor extends Access {
  readonly kind: 'reserved';
  readonly type: number;
}

export type Segment = CodeSegment | DataSegment | LdtDescriptor | TssDescriptor;
export type Gate = CallGate | InterruptGate | TaskGate;
export type Descriptor = Segment | Gate | ReservedDescriptor;

/** One 8-byte slot, or two for a system descriptor in long mode. */
export type RawDescriptor = readonly [low: bigint] | readonly [low: bigint, high: bigint];

type SystemKind = Exclude<Descriptor['kind'], 'code' | 'data' | 'reserved'>;

const SYSTEM_KINDS: readonly { type: number; kind: SystemKind; narrow: boolean }[] = [
  { type: SYSTEM_TYPE.tss16, kind: 'tss', narrow: true },
  { type: SYSTEM_TYPE.busyTss16, kind: 'tss', narrow: true },
  { type: SYSTEM_TYPE.callGate16, kind: 'call-gate', narrow: true },
  { type: SYSTEM_TYPE.taskGate, kind: 'task-gate', narrow: true },
  { type: SYSTEM_TYPE.interruptGate16, kind: 'interrupt-gate', narrow: true },
  { type: SYSTEM_TYPE.trapGate16, kind: 'trap-gate', narrow: true },
  { type: SYSTEM_TYPE.ldt, kind: 'ldt', narrow: false },
  { type: SYSTEM_TYPE.tss, kind: 'tss', narrow: false },
  { type: SYSTEM_TYPE.busyTss, kind: 'tss', narrow: false },
  { type: SYSTEM_TYPE.callGate, kind: 'call-gate', narrow: false },
  { type: SYSTEM_TYPE.interruptGate, kind: 'interrupt-gate', narrow: false },
  { type: SYSTEM_TYPE.trapGate, kind: 'trap-gate', narrow: false },
];

const GRANULE_BYTES = 0x1000;

/** A value that the descriptor keeps in two fields. */
function joined(raw: bigint, low: BitField, high: BitField): number {
  return getField(raw, low) + getField(raw, high) * 2 ** low.width;
}

function split(value: bigint, low: BitField, high: BitField): bigint {
  return setField(setField(0n, low, BigInt.asUintN(low.width, value)), high, value >> BigInt(low.width));
}

/** Bits 31:0 of a segment's base. */
export function descriptorBase(low: bigint): number {
  return joined(low, segmentLayout.baseLow, segmentLayout.baseHigh);
}

/** The last valid offset, in bytes. */
export function descriptorLimit(low: bigint): number {
  const units = joined(low, segmentLayout.limitLow, segmentLayout.limitHigh);
  return isSet(low, segmentLayout.granularity) ? (units + 1) * GRANULE_BYTES - 1 : units;
}

/** Whether, in long mode, this slot is the first half of a 16-byte descriptor. */
export function isWideDescriptor(low: bigint): boolean {
  const type = getField(low, segmentLayout.type);
  return (
    !isSet(low, segmentLayout.codeOrData) && SYSTEM_KINDS.some((row) => row.type === type && !row.narrow)
  );
}

function decodeAccess(low: bigint): Access {
  return { dpl: getField(low, segmentLayout.dpl), present: isSet(low, segmentLayout.present) };
}

function decodeExtent(low: bigint, upperBase: bigint): Extent {
  return {
    ...decodeAccess(low),
    base: upperBase | BigInt(descriptorBase(low)),
    limit: descriptorLimit(low),
    granularity: isSet(low, segmentLayout.granularity),
    available: isSet(low, segmentLayout.available),
  };
}

function decodeCodeOrData(low: bigint): CodeSegment | DataSegment {
  const { accessed, executable, readable, conforming, writable, expandDown } = segmentTypeLayout;
  const shared = {
    ...decodeExtent(low, 0n),
    accessed: isSet(low, accessed),
    big: isSet(low, segmentLayout.big),
    long: isSet(low, segmentLayout.long),
  };
  return isSet(low, executable)
    ? { kind: 'code', ...shared, readable: isSet(low, readable), conforming: isSet(low, conforming) }
    : { kind: 'data', ...shared, writable: isSet(low, writable), expandDown: isSet(low, expandDown) };
}

/** Pass `high`, the next slot, in long mode and only there: it changes what the system types mean. */
export function decodeDescriptor(low: bigint, high?: bigint): Descriptor {
  if (isSet(low, segmentLayout.codeOrData)) return decodeCodeOrData(low);
  const longMode = high !== undefined;
  const type = getField(low, segmentLayout.type);
  const access = decodeAccess(low);
  const row = SYSTEM_KINDS.find((candidate) => candidate.type === type);
  if (!row || (longMode && row.narrow)) return { kind: 'reserved', type, ...access };

  const { kind } = row;
  const upper = ((high ?? 0n) & upperLayout.address.mask) << 32n;
  const wideBits = longMode ? 64 : 32;
  const bits = row.narrow ? 16 : wideBits;
  if (kind === 'ldt') return { kind, bits: wideBits, ...decodeExtent(low, upper) };
  if (kind === 'tss')
    return { kind, bits, busy: isSet(low, segmentTypeLayout.busy), ...decodeExtent(low, upper) };

  const selector = getField(low, gateLayout.selector);
  if (kind === 'task-gate') return { kind, selector, ...access };
  const offset = BigInt.asUintN(
    bits,
    upper | BigInt(joined(low, gateLayout.offsetLow, gateLayout.offsetHigh)),
  );
  const gate = { bits, selector, offset, ...access } as const;
  return kind === 'call-gate'
    ? { kind, ...gate, parameterCount: longMode ? 0 : getField(low, gateLayout.parameterCount) }
    : { kind, ...gate, ist: longMode ? getField(low, gateLayout.ist) : 0 };
}

function systemType(kind: SystemKind, bits: SystemBits): number {
  const row = SYSTEM_KINDS.find((candidate) => candidate.kind === kind && candidate.narrow === (bits === 16));
  if (!row) throw new RangeError(`There is no ${bits}-bit ${kind} descriptor.`);
  return row.type;
}

/** The part of an address that the first slot holds. */
function lowAddress(address: bigint, bits: SystemBits): bigint {
  if (BigInt.asUintN(bits, address) !== address)
    throw new RangeError(`${hex(address)} has over ${bits} bits.`);
  return BigInt.asUintN(32, address);
}

function encodeExtent(extent: Extent, baseBits: SystemBits): bigint {
  const { base, limit, granularity, available, dpl, present } = extent;
  if (granularity && (limit + 1) % GRANULE_BYTES !== 0) {
    throw new RangeError(`A limit counted in pages must end in 0xfff, and ${hex(limit)} does not.`);
  }
  const units = granularity ? (limit + 1) / GRANULE_BYTES - 1 : limit;
  return (
    packFields(segmentLayout, { granularity, available, dpl, present }) |
    split(BigInt(units), segmentLayout.limitLow, segmentLayout.limitHigh) |
    split(lowAddress(base, baseBits), segmentLayout.baseLow, segmentLayout.baseHigh)
  );
}

function encodeCodeOrData(segment: CodeSegment | DataSegment): bigint {
  const { kind, big, long } = segment;
  return (
    encodeExtent(segment, 32) |
    packFields(segmentLayout, { codeOrData: true, big, long }) |
    packFields(segmentTypeLayout, { ...segment, executable: kind === 'code' })
  );
}

function withUpperHalf(low: bigint, bits: SystemBits, address: bigint): RawDescriptor {
  return bits === 64 ? [low, address >> 32n] : [low];
}

function encodeSystemSegment(segment: LdtDescriptor | TssDescriptor): RawDescriptor {
  const { kind, bits, base } = segment;
  const low = setField(
    encodeExtent(segment, bits === 64 ? 64 : 32),
    segmentLayout.type,
    systemType(kind, bits),
  );
  return withUpperHalf(
    kind === 'tss' ? setField(low, segmentTypeLayout.busy, segment.busy) : low,
    bits,
    base,
  );
}

function encodeCodeGate(gate: CallGate | InterruptGate): RawDescriptor {
  const { kind, bits, selector, offset, dpl, present } = gate;
  const low =
    packFields(gateLayout, { type: systemType(kind, bits), selector, dpl, present }) |
    split(lowAddress(offset, bits), gateLayout.offsetLow, gateLayout.offsetHigh) |
    (kind === 'call-gate'
      ? setField(0n, gateLayout.parameterCount, gate.parameterCount)
      : setField(0n, gateLayout.ist, gate.ist));
  return withUpperHalf(low, bits, offset);
}

/** Throws a RangeError if a field does not fit. */
export function encodeDescriptor(descriptor: Descriptor): RawDescriptor {
  switch (descriptor.kind) {
    case 'code':
    case 'data':
      return [encodeCodeOrData(descriptor)];
    case 'ldt':
    case 'tss':
      return encodeSystemSegment(descriptor);
    case 'task-gate':
      return [packFields(gateLayout, { ...descriptor, type: SYSTEM_TYPE.taskGate })];
    case 'reserved':
      return [packFields(gateLayout, descriptor)];
    default:
      return encodeCodeGate(descriptor);
  }
}
