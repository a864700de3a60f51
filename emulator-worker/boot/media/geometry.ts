/** Cylinders, heads and sectors: how the oldest disk calls address a sector. */
import { SECTOR_BYTES } from '../../devices/disk/disk.ts';

export interface Geometry {
  readonly cylinders: number;
  readonly heads: number;
  readonly sectorsPerTrack: number;
}

/** `driveType` is what INT 13h and the CMOS call a drive that takes the format. */
export interface FloppyFormat extends Geometry {
  readonly driveType: number;
}

const FLOPPY_FORMATS: readonly FloppyFormat[] = [
  { cylinders: 40, heads: 1, sectorsPerTrack: 8, driveType: 1 },
  { cylinders: 40, heads: 1, sectorsPerTrack: 9, driveType: 1 },
  { cylinders: 40, heads: 2, sectorsPerTrack: 8, driveType: 1 },
  { cylinders: 40, heads: 2, sectorsPerTrack: 9, driveType: 1 },
  { cylinders: 80, heads: 2, sectorsPerTrack: 9, driveType: 3 },
  { cylinders: 80, heads: 2, sectorsPerTrack: 15, driveType: 2 },
  { cylinders: 80, heads: 2, sectorsPerTrack: 21, driveType: 4 },
  { cylinders: 80, heads: 2, sectorsPerTrack: 36, driveType: 5 },
];
const FLOPPY_1440: FloppyFormat = { cylinders: 80, heads: 2, sectorsPerTrack: 18, driveType: 4 };

const MAX_CYLINDERS = 1024;
const MAX_SECTORS_PER_TRACK = 63;
const HEAD_COUNTS = [16, 32, 64, 128];
const MAX_HEADS = 255;

const PARTITION_TABLE = 0x1be;
const PARTITION_ENTRY_BYTES = 16;

export function sectorCount({ cylinders, heads, sectorsPerTrack }: Geometry): number {
  return cylinders * heads * sectorsPerTrack;
}

/** The standard format with exactly this many bytes. */
export function floppyFormatOfSize(bytes: number): FloppyFormat | undefined {
  return [FLOPPY_1440, ...FLOPPY_FORMATS].find((format) => sectorCount(format) * SECTOR_BYTES === bytes);
}

/** An image of no standard size counts as the start of a 1.44 MB floppy. */
export function floppyFormat(bytes: number): FloppyFormat {
  return floppyFormatOfSize(bytes) ?? FLOPPY_1440;
}

/** LBA-assisted translation (EDD 1.1, section 2.2): more heads, until 1024 cylinders reach the whole disk. */
export function hardDiskGeometry(sectors: number): Geometry {
  const cylindersWith = (heads: number): number => Math.floor(sectors / (heads * MAX_SECTORS_PER_TRACK));
  const heads = HEAD_COUNTS.find((count) => cylindersWith(count) <= MAX_CYLINDERS) ?? MAX_HEADS;
  const cylinders = Math.max(2, Math.min(cylindersWith(heads), MAX_CYLINDERS));
  return { cylinders, heads, sectorsPerTrack: MAX_SECTORS_PER_TRACK };
}

/** INT 13h and partition tables keep bits 9:8 of the cylinder above the six bits of the sector. */
export function unpackCylinderSector(packed: number): { cylinder: number; sector: number } {
  return { cylinder: (packed >> 8) | ((packed & 0xc0) << 2), sector: packed & MAX_SECTORS_PER_TRACK };
}

export function packCylinderSector(cylinder: number, sector: number): number {
  return ((cylinder & 0xff) << 8) | ((cylinder >> 2) & 0xc0) | sector;
}

/** El Torito 1.0, section 4.2: an emulated hard disk has one partition, whose end gives the geometry. */
export function geometryOfPartition(bootSector: Uint8Array): Geometry {
  const [head, low, high] = bootSector.subarray(PARTITION_TABLE + 5, PARTITION_TABLE + PARTITION_ENTRY_BYTES);
  const { cylinder, sector } = unpackCylinderSector(low | (high << 8));
  return { cylinders: cylinder + 1, heads: head + 1, sectorsPerTrack: sector };
}
