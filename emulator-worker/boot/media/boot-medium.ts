/** Floppies, hard disks and CDs: images that bring their own boot loader. */
import { type Disk, SECTOR_BYTES } from '../../devices/disk/disk.ts';
import { BadImage } from '../bad-image.ts';
import { hasSignature } from '../bytes.ts';
import { NO_UEFI } from '../wrong-files.ts';
import { CD_SECTOR_BYTES, type CdBootEntry, EMULATION, findBootEntry, isIso9660 } from './el-torito.ts';
import { floppyFormatOfSize, type Geometry, geometryOfPartition } from './geometry.ts';

export type BootMedium =
  | { readonly kind: 'floppy' | 'hard-disk'; readonly disk: Disk }
  | {
      readonly kind: 'cdrom';
      readonly disk: Disk;
      readonly entry: CdBootEntry;
      /** Of the hard disk that the CD emulates, if it does. */
      readonly geometry?: Geometry;
    };

/** The rest of a master boot record is the disk's identifier and the partition table. */
const BOOT_CODE_BYTES = 440;

export function hasBootSignature(sector: Uint8Array): boolean {
  return hasSignature(sector, SECTOR_BYTES - 2, '\x55\xaa');
}

function hasBootCode(head: Uint8Array): boolean {
  return hasBootSignature(head) && head.subarray(0, BOOT_CODE_BYTES).some((byte) => byte !== 0);
}

async function cdMedium(disk: Disk, entry: CdBootEntry): Promise<BootMedium> {
  if (entry.emulation !== EMULATION.hardDisk) return { kind: 'cdrom', disk, entry };
  const geometry = geometryOfPartition(await disk.fetch(entry.start * CD_SECTOR_BYTES, SECTOR_BYTES));
  return { kind: 'cdrom', disk, entry, geometry };
}

/** `head` is the start of `disk`. Undefined if it looks like no disk or CD at all. */
export async function detectMedium(disk: Disk, head: Uint8Array): Promise<BootMedium | undefined> {
  if (isIso9660(head)) {
    const entry = await findBootEntry(disk);
    if (typeof entry !== 'string') return cdMedium(disk, entry);
    if (!hasBootCode(head)) throw new BadImage(entry);
  }
  if (hasBootCode(head)) return { kind: floppyFormatOfSize(disk.size) ? 'floppy' : 'hard-disk', disk };
  if (hasSignature(head, SECTOR_BYTES, 'EFI PART')) {
    throw new BadImage(`The disk boots only with UEFI: it has a GPT and no boot code. ${NO_UEFI}`);
  }
  if (hasBootSignature(head)) {
    throw new BadImage(
      'The disk has a boot signature but no boot code before it. Install a boot loader on it.',
    );
  }
  return undefined;
}
