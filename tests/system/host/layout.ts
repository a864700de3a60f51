/** The small world in which a case runs. The host and the guest each build it, at the same addresses. */
import { type CodeSize, FS } from '../../../emulator-worker/cpu/decode/instruction.ts';
import { WITH_LEGACY_CODE } from './features.ts';

/** One region appears at both addresses, so that 32-bit addressing reaches it and cutting an address shows. */
export const LOW_REGION = 0x1000_0000;
export const HIGH_REGION = 0x1200_4000_0000;

/** Offsets in the region. Pages not named here are absent. */
export const REGION = {
  /** A read-only page of int3, so a case ends wherever it goes next. */
  CODE_PAGE: 0x1000,
  CODE_START: 0x1800,
  /** Two writable pages, reset to a pattern before each case. */
  DATA_START: 0x4000,
  DATA_END: 0x6000,
  /** The bytes that a case sets and compares lie across the boundary of the two. */
  WINDOW_START: 0x4e00,
  READ_ONLY_PAGE: 0x6000,
  REGION_BYTES: 0x7000,
};

/** Offsets in the record of a state. The same record goes in and comes out. */
export const RECORD = {
  REGISTERS: 0,
  RIP: 128,
  RFLAGS: 136,
  /** ES, CS, SS, DS, FS, GS. */
  SELECTORS: 144,
  /** Of the data pages outside the window. */
  CHECKSUM: 156,
  VECTOR: 160,
  ERROR_CODE: 164,
  FAULT_ADDRESS: 168,
  FS_BASE: 176,
  GS_BASE: 184,
  CODE: 192,
  CODE_BYTES: 64,
  FXSAVE_AREA: 256,
  WINDOW: 768,
  WINDOW_BYTES: 1024,
  RECORD_BYTES: 1792,
};

/** Offsets in an FXSAVE area (SDM vol. 1, 10.5.1). */
export const FX = {
  control: 0,
  status: 2,
  tags: 4,
  lastOpcode: 6,
  mxcsr: 24,
  mxcsrMask: 28,
  st: 32,
  xmm: 160,
  end: 416,
};

/**
 * IRET to a 16-bit stack leaves bits 31:16 of the kernel's own stack pointer in ESP. Linux works around that;
 * the monitor does not, so such a case starts with those bits already there.
 */
export const MONITOR_STACK = 0x32_1000;

export const INT3 = 0xcc;

export interface Segment {
  readonly selector: number;
  readonly base: number;
  readonly descriptor: bigint;
}

/** The LDT, which Linux lets a process fill. */
export const LDT: Segment[] = [];

/** `attributes` are descriptor bits 55:40. */
function localSegment(attributes: number, limit: number, base: number = LOW_REGION): Segment {
  const low = (limit & 0xffff) + (base & 0xffff) * 0x10000;
  const high = ((base >> 16) & 0xff) | (attributes << 8) | (limit & 0xf0000) | (base & 0xff00_0000);
  const segment = {
    selector: 8 * LDT.length + 7,
    base,
    descriptor: (BigInt(high >>> 0) << 32n) | BigInt(low),
  };
  LDT.push(segment);
  return segment;
}

/** Linux's own ring 3 segments, which the monitor copies. An LDT cannot hold 64-bit code there. */
export const FLAT_CODE_64: Segment = { selector: 0x33, base: 0, descriptor: 0x00af_fb00_0000_ffffn };
export const FLAT_DATA: Segment = { selector: 0x2b, base: 0, descriptor: 0x00cf_f300_0000_ffffn };

export const CODE_SEGMENTS: Record<CodeSize, Segment> = {
  2: localSegment(0x00fb, 0xffff),
  4: localSegment(0x40fb, 0xfffff),
  8: FLAT_CODE_64,
};
export const DATA_16 = localSegment(0x00f3, 0xffff);
export const DATA_32 = localSegment(0xc0f3, 0xeffff);
export const FS_DATA = localSegment(0xc0f3, 0xeffff, LOW_REGION + 0x40);
export const GS_DATA = localSegment(0xc0f3, 0xeffff, LOW_REGION + 0x1000);
/** Each of these refuses some accesses to the window: by its limit, by expanding down, by being read-only. */
export const RESTRICTED_DATA = [
  localSegment(0x40f3, 0x4f80),
  localSegment(0x40f7, 0x4f80),
  localSegment(0x40f1, 0xffff),
];
/** Absent data, absent code, and execute-only code. */
localSegment(0x4073, 0xffff);
localSegment(0x407b, 0xffff);
localSegment(0x40f9, 0xffff);

/** The base of a segment register as a case starts. */
export function segmentBase(segment: number, codeSize: CodeSize): number {
  if (segment >= FS) return (segment === FS ? FS_DATA : GS_DATA).base;
  return codeSize === 8 ? 0 : LOW_REGION;
}

/** The layout as compiler flags, for runner.c and monitor.S. */
export const DEFINES = Object.entries({
  ...REGION,
  ...RECORD,
  LOW_REGION,
  HIGH_REGION,
  LOCAL_SEGMENTS: WITH_LEGACY_CODE ? LDT.length : 0,
})
  .map(([name, value]) => `-D${name}=${value}`)
  .concat(`-DLDT_DESCRIPTORS=${LDT.map((segment) => `0x${segment.descriptor.toString(16)}`)}`);

/** What the data pages hold outside the window. runner.c makes the same words. */
export const DATA_PATTERN = Uint32Array.from({ length: (REGION.DATA_END - REGION.DATA_START) / 4 }, (_, i) =>
  Math.imul(i + 1, 0x9e3779b1),
);
