/** The three ways in which a command can name a sector (ATA/ATAPI-6, 6.2 and 6.20). */
import { cylinderOf, DEVICE, latest, previous, setCylinder, type TaskFile } from './task-file.ts';

export interface Geometry {
  readonly cylinders: number;
  readonly heads: number;
  /** On each track. They are numbered from 1. */
  readonly sectors: number;
}

/** The most sectors that 28-bit commands reach. */
export const LBA28_SECTORS = 0x0fffffff;
const DEFAULT_HEADS = 16;
const DEFAULT_SECTORS = 63;
/** 16,383 cylinders of the default geometry: bigger disks all claim this size. */
const CHS_SECTORS = 16_514_064;
const MAX_CYLINDERS = 0xffff;
/** Three registers give 24 bits. */
const LOW_PART = 2 ** 24;

/** A disk smaller than a cylinder still has one. */
export function geometryOf(capacity: number, heads = DEFAULT_HEADS, sectors = DEFAULT_SECTORS): Geometry {
  const cylinders = Math.floor(Math.min(capacity, CHS_SECTORS) / (heads * sectors));
  return { cylinders: Math.max(1, Math.min(cylinders, MAX_CYLINDERS)), heads, sectors };
}

/** Zero stands for one more than the register can hold. */
export function sectorCount(file: TaskFile, extended: boolean): number {
  return extended ? file.count || 0x10000 : latest(file.count) || 0x100;
}

/** The logical block that the registers name. Undefined for a head or sector that the geometry lacks. */
export function addressedSector(
  file: TaskFile,
  extended: boolean,
  { heads, sectors }: Geometry,
): number | undefined {
  const low = latest(file.lbaLow) | (cylinderOf(file) << 8);
  const head = file.device & DEVICE.head;
  if (extended) {
    return (
      low + LOW_PART * (previous(file.lbaLow) | (previous(file.lbaMid) << 8) | (previous(file.lbaHigh) << 16))
    );
  }
  if (file.device & DEVICE.lba) return low + LOW_PART * head;
  const sector = latest(file.lbaLow);
  if (head >= heads || sector === 0 || sector > sectors) return undefined;
  return (cylinderOf(file) * heads + head) * sectors + sector - 1;
}

/** Puts a logical block in the registers, in the form that the command used. */
export function reportSector(
  file: TaskFile,
  extended: boolean,
  { heads, sectors }: Geometry,
  block: number,
): void {
  const high = Math.floor(block / LOW_PART);
  const isLogical = extended || file.device & DEVICE.lba;
  const track = Math.floor(block / sectors);
  file.lbaLow = isLogical ? latest(block) : (block % sectors) + 1;
  setCylinder(file, isLogical ? block >>> 8 : Math.floor(track / heads));
  if (extended) {
    file.lbaLow |= latest(high) << 8;
    file.lbaMid |= latest(high >>> 8) << 8;
    file.lbaHigh |= latest(high >>> 16) << 8;
  } else {
    file.device = (file.device & ~DEVICE.head) | ((isLogical ? high : track % heads) & DEVICE.head);
  }
}
