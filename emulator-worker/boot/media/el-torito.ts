/** The boot catalog of a CD (El Torito 1.0). */
import { type Disk, SECTOR_BYTES } from '../../devices/disk/disk.ts';
import { BadImage } from '../bad-image.ts';
import { hasSignature } from '../bytes.ts';
import { Reader } from '../reader.ts';
import { NO_UEFI } from '../wrong-files.ts';

export const CD_SECTOR_BYTES = 2048;
/** ISO 9660's volume descriptors start after 16 sectors of system area. */
export const VOLUME_DESCRIPTORS = 16 * CD_SECTOR_BYTES;

/** Figure 3: what the BIOS makes the boot image look like. */
export const EMULATION = { none: 0, floppy1200: 1, floppy1440: 2, floppy2880: 3, hardDisk: 4 } as const;

const MAX_DESCRIPTORS = 16;
const DESCRIPTOR = { bootRecord: 0, terminator: 0xff } as const;
const BOOT_RECORD = { system: 7, catalog: 0x47 } as const;
const ENTRY_BYTES = 32;
const ENTRY_ID = { validation: 1, bootable: 0x88, section: 0x90, lastSection: 0x91 } as const;
const PLATFORM = { x86: 0, uefi: 0xef } as const;
const DEFAULT_LOAD_SEGMENT = 0x7c0;

export interface CdBootEntry {
  readonly emulation: number;
  readonly loadSegment: number;
  /** How many 512-byte sectors the BIOS loads. */
  readonly sectorCount: number;
  /** The CD sector at which the boot image starts. */
  readonly start: number;
}

export function isIso9660(head: Uint8Array): boolean {
  return hasSignature(head, VOLUME_DESCRIPTORS + 1, 'CD001');
}

async function readSector(disk: Disk, offset: number, length: number = CD_SECTOR_BYTES): Promise<Reader> {
  if (offset + length > disk.size) {
    throw new BadImage(
      'The CD image is truncated: its boot files lie past its end. Was the download complete?',
    );
  }
  return new Reader(await disk.fetch(offset, Math.min(length, CD_SECTOR_BYTES)), 'The CD image');
}

async function readCatalog(disk: Disk): Promise<Reader | undefined> {
  for (let index = 0; index < MAX_DESCRIPTORS; index++) {
    const descriptor = await readSector(disk, VOLUME_DESCRIPTORS + index * CD_SECTOR_BYTES);
    const type = descriptor.u8(0);
    if (type === DESCRIPTOR.terminator) break;
    if (type === DESCRIPTOR.bootRecord && descriptor.string(BOOT_RECORD.system).startsWith('EL TORITO')) {
      return readSector(disk, descriptor.u32(BOOT_RECORD.catalog) * CD_SECTOR_BYTES);
    }
  }
  return undefined;
}

/** The first bootable entry of each platform. The validation entry and each section header name a platform. */
function entriesByPlatform(catalog: Reader): Map<number, Reader> {
  if (catalog.u8(0) !== ENTRY_ID.validation || !hasSignature(catalog.bytes, ENTRY_BYTES - 2, '\x55\xaa')) {
    throw new BadImage("The CD's boot catalog is damaged.");
  }
  const entries = new Map<number, Reader>();
  let platform = catalog.u8(1);
  for (let offset = ENTRY_BYTES; offset < catalog.length; offset += ENTRY_BYTES) {
    const id = catalog.u8(offset);
    if (id === ENTRY_ID.section || id === ENTRY_ID.lastSection) platform = catalog.u8(offset + 1);
    else if (id === ENTRY_ID.bootable && !entries.has(platform)) {
      entries.set(platform, catalog.slice(offset, ENTRY_BYTES));
    }
  }
  return entries;
}

/** The entry that a BIOS boots, or else the sentence that says why there is none. */
export async function findBootEntry(disk: Disk): Promise<CdBootEntry | string> {
  const catalog = await readCatalog(disk);
  const entries = catalog && entriesByPlatform(catalog);
  const entry = entries?.get(PLATFORM.x86);
  if (!entry) {
    return entries?.has(PLATFORM.uefi)
      ? `The CD boots only with UEFI. ${NO_UEFI} For grub-mkrescue, install grub-pc-bin.`
      : 'The CD image is not bootable: it has no El Torito boot image for x86. For grub-mkrescue, install grub-pc-bin.';
  }
  const emulation = entry.u8(1) & 0x0f;
  if (emulation > EMULATION.hardDisk)
    return `The CD's boot catalog is damaged: it names media type ${emulation}.`;
  const start = entry.u32(8);
  await readSector(disk, start * CD_SECTOR_BYTES, SECTOR_BYTES);
  return {
    emulation,
    loadSegment: entry.u16(2) || DEFAULT_LOAD_SEGMENT,
    sectorCount: entry.u16(6) || 1,
    start,
  };
}
