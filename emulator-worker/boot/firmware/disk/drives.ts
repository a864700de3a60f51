/** The drives that INT 13h knows, by number. */
import { type Disk, SECTOR_BYTES } from '../../../devices/disk/disk.ts';
import { CD_SECTOR_BYTES, EMULATION } from '../../media/el-torito.ts';
import { floppyFormat, type Geometry, hardDiskGeometry, sectorCount } from '../../media/geometry.ts';
import { EXTENDED } from '../bios-data.ts';
import type { Platform } from '../platform.ts';

export const FIRST_HARD_DISK = 0x80;
export const CD_DRIVE = 0xe0;

export interface Drive {
  readonly kind: 'floppy' | 'hard-disk' | 'cdrom';
  readonly disk: Disk;
  /** Where sector zero lies in `disk`: past the start only for a drive that a CD emulates. */
  readonly start: number;
  readonly sectors: number;
  readonly sectorBytes: number;
  readonly readOnly: boolean;
  /** A CD has none. */
  readonly geometry?: Geometry & { readonly driveType?: number };
}

const EMULATED_FLOPPY_KIB: Readonly<Record<number, number>> = {
  [EMULATION.floppy1200]: 1200,
  [EMULATION.floppy1440]: 1440,
  [EMULATION.floppy2880]: 2880,
};

function whole(disk: Disk): Omit<Drive, 'kind' | 'geometry'> {
  return { disk, start: 0, sectors: disk.sectors, sectorBytes: SECTOR_BYTES, readOnly: disk.readOnly };
}

function floppyDrive(disk: Disk): Drive {
  const geometry = floppyFormat(disk.size);
  return { ...whole(disk), kind: 'floppy', geometry, sectors: sectorCount(geometry) };
}

function hardDrive(disk: Disk): Drive {
  return { ...whole(disk), kind: 'hard-disk', geometry: hardDiskGeometry(disk.sectors) };
}

function cdDrive(disk: Disk): Drive {
  const sectors = Math.ceil(disk.size / CD_SECTOR_BYTES);
  return { disk, kind: 'cdrom', start: 0, sectors, sectorBytes: CD_SECTOR_BYTES, readOnly: true };
}

/** The floppy or hard disk that the boot CD's image stands for, if it does. */
export function emulatedDrive({ medium }: Platform): Drive | undefined {
  if (medium?.kind !== 'cdrom' || medium.entry.emulation === EMULATION.none) return undefined;
  const geometry = medium.geometry ?? floppyFormat(EMULATED_FLOPPY_KIB[medium.entry.emulation] * 1024);
  return {
    ...whole(medium.disk),
    kind: medium.geometry ? 'hard-disk' : 'floppy',
    start: medium.entry.start * CD_SECTOR_BYTES,
    sectors: sectorCount(geometry),
    readOnly: true,
    geometry,
  };
}

/** A boot image too short to be a whole floppy may have been meant as one, so it is in that drive too. */
function shortBootImage({ medium }: Platform): Disk | undefined {
  if (medium?.kind !== 'hard-disk') return undefined;
  const { disk } = medium;
  return disk.sectors < sectorCount(floppyFormat(disk.size)) ? disk : undefined;
}

/** An emulated drive comes first among its kind; IDE disks come before virtio's. */
export function drivesOfKind(pc: Platform, kind: Drive['kind']): Drive[] {
  const { floppy = shortBootImage(pc), ideDisks, disks, cdrom } = pc.target.board.storage.drives;
  const emulated = pc.get(EXTENDED.emulating) ? emulatedDrive(pc) : undefined;
  const all = [
    emulated,
    floppy && floppyDrive(floppy),
    ...[...ideDisks, ...disks].map(hardDrive),
    cdrom && cdDrive(cdrom),
  ];
  return all.filter((drive): drive is Drive => drive?.kind === kind);
}

export const FIRST_NUMBER = { floppy: 0, 'hard-disk': FIRST_HARD_DISK, cdrom: CD_DRIVE } as const;

export function driveNumbered(pc: Platform, number: number): Drive | undefined {
  if (number < FIRST_HARD_DISK) return drivesOfKind(pc, 'floppy').at(number);
  const kind = number < CD_DRIVE ? 'hard-disk' : 'cdrom';
  return drivesOfKind(pc, kind).at(number - FIRST_NUMBER[kind]);
}
