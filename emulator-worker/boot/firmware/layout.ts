/** Where the firmware keeps things in the first mebibyte, and the memory map that tells a kernel so. */
import { MIB } from '../../bus/ram.ts';
import { ADDRESS } from '../../devices/pc-layout.ts';
import { struct, u32, u64 } from '../bytes.ts';

export const KIB = 1024;

/** The interrupt vectors and the BIOS data area lie below this. */
export const FREE_MEMORY_START = 0x500;
/** The extended BIOS data area takes the last kibibyte of conventional memory. */
export const EBDA = ADDRESS.vgaWindow - KIB;
/** ACPI's one table that the system writes to. */
export const FACS = EBDA + KIB / 2;
export const EXTENDED_MEMORY = MIB;
export const BOOT_SECTOR = 0x7c00;

export const ROM_BASE = 0xf0000;
export const ROM_BYTES = 0x10000;
export const ROM_SEGMENT = ROM_BASE >> 4;
/** The ROM shows again below 4 GiB, where a processor fetches its first instruction. */
export const HIGH_ROM_BASE = 2 ** 32 - ROM_BYTES;

/** The port through which ROM code reaches the services that are written in TypeScript. */
export const FIRMWARE_PORT = 0x5f0;

/** The physical address of each thing in the ROM. From `post` on they are where IBM's PC/AT had them. */
export const ROM = {
  rsdp: 0xf0000,
  mpPointer: 0xf0040,
  mpTable: 0xf0050,
  rsdt: 0xf0800,
  xsdt: 0xf0880,
  acpiTables: 0xf0900,
  font16: 0xf4000,
  font14: 0xf5000,
  font8: 0xf6000,
  gdt: 0xf7000,
  videoFunctions: 0xf7040,
  noGlyphs: 0xf7060,
  vbeName: 0xf7080,
  vbeModes: 0xf7100,
  vbeWindow: 0xf7ff0,
  halt: 0xf8000,
  code: 0xf8010,
  post: 0xfe05b,
  bootstrap: 0xfe6f2,
  configuration: 0xfe6f5,
  floppyParameters: 0xfefc7,
  asciiFont: 0xffa6e,
  resetVector: 0xffff0,
  date: 0xffff5,
  model: 0xffffe,
} as const;

/** ACPI 6.5, table 15.1. */
export const MEMORY_TYPE = { available: 1, reserved: 2 } as const;

export interface MemoryRange {
  readonly base: number;
  readonly length: number;
  readonly type: number;
}

export function memoryMap(memoryBytes: number): MemoryRange[] {
  const { available, reserved } = MEMORY_TYPE;
  return [
    { base: 0, length: EBDA, type: available },
    { base: EBDA, length: KIB, type: reserved },
    { base: ROM_BASE, length: ROM_BYTES, type: reserved },
    { base: EXTENDED_MEMORY, length: memoryBytes - EXTENDED_MEMORY, type: available },
    { base: HIGH_ROM_BASE, length: ROM_BYTES, type: reserved },
  ].filter(({ length }) => length > 0);
}

/** The 20 bytes of INT 15h's E820 call, which every boot protocol has adopted. */
export function encodeRange({ base, length, type }: MemoryRange): Uint8Array {
  return struct({ base: u64(base), length: u64(length), type: u32(type) });
}

/** A ROM address as real mode writes it: the segment in the upper half, the offset in the lower. */
export function romPointer(address: number): number {
  return ((ROM_SEGMENT << 16) | (address - ROM_BASE)) >>> 0;
}
