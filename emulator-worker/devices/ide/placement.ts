/** Which disk goes where on the IDE cables. */
import type { Disk } from '../disk/disk.ts';
import { type Geometry, geometryOf } from './addressing.ts';

export interface IdeDrive {
  readonly disk: Disk;
  readonly kind: 'disk' | 'cdrom';
  readonly channel: number;
  readonly unit: number;
  /** What IDENTIFY DEVICE reports. A CD has no use for it. */
  readonly geometry: Geometry;
}

export const MAX_IDE_DRIVES = 4;
const UNITS_PER_CHANNEL = 2;
/** The first unit of the second channel, as in QEMU. */
const CDROM_PLACE = 2;

/** Disks take the free places in order. The CD comes last in the list. */
export function placeDrives(disks: readonly Disk[], cdrom: Disk | undefined): IdeDrive[] {
  const room = MAX_IDE_DRIVES - (cdrom ? 1 : 0);
  if (disks.length > room) {
    throw new RangeError(
      `The machine takes ${room} IDE disks${cdrom ? ' beside a CD' : ''}, not ${disks.length}.`,
    );
  }
  const drive = (disk: Disk, kind: IdeDrive['kind'], place: number): IdeDrive => ({
    disk,
    kind,
    channel: Math.floor(place / UNITS_PER_CHANNEL),
    unit: place % UNITS_PER_CHANNEL,
    geometry: geometryOf(disk.sectors),
  });
  const drives = disks.map((disk, n) => drive(disk, 'disk', cdrom && n >= CDROM_PLACE ? n + 1 : n));
  return cdrom ? [...drives, drive(cdrom, 'cdrom', CDROM_PLACE)] : drives;
}
