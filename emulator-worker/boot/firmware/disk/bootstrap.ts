/** INT 19h loads the boot sector, and INT 13h tells a CD's loader how it was booted (El Torito 1.0, section 6). */
import { RFLAGS } from '../../../arch/registers.ts';
import { SECTOR_BYTES } from '../../../devices/disk/disk.ts';
import { struct, u8, u16, u32 } from '../../bytes.ts';
import { hasBootSignature } from '../../media/boot-medium.ts';
import { CD_SECTOR_BYTES } from '../../media/el-torito.ts';
import { packCylinderSector } from '../../media/geometry.ts';
import { EXTENDED } from '../bios-data.ts';
import type { Call, Service } from '../call.ts';
import { BOOT_SECTOR, EBDA } from '../layout.ts';
import { linear, type Platform } from '../platform.ts';
import { printLine } from '../video/text.ts';
import { CD_DRIVE, driveNumbered, emulatedDrive, FIRST_NUMBER } from './drives.ts';
import { PENDING, readInto, STATUS } from './transfer.ts';

const BOOT_SIGNATURE = 0xaa55;
const SPECIFICATION_PACKET_BYTES = 0x13;
const TERMINATE = 0;
const ANY_DRIVE = 0x7f;
/** The CD is the first drive of the second IDE channel. */
const CD_CONTROLLER = 1;

function bootDriveNumber(pc: Platform): number {
  return FIRST_NUMBER[emulatedDrive(pc)?.kind ?? pc.medium?.kind ?? 'hard-disk'];
}

/** Returns, by way of its frame, into the boot sector; or to the ROM if there is none. */
export const bootstrap: Service = (call, pc) => {
  const { medium } = pc;
  // A kernel that was loaded directly is booted again by loading it again.
  if (!medium) return pc.reset();
  pc.set(EXTENDED.emulating, emulatedDrive(pc) ? 1 : 0);
  const entry = medium.kind === 'cdrom' ? medium.entry : undefined;
  const drive = driveNumbered(pc, entry ? CD_DRIVE : bootDriveNumber(pc));
  const address = entry ? linear(entry.loadSegment, 0) : BOOT_SECTOR;
  const length = Math.max(0, Math.min((entry?.sectorCount ?? 1) * SECTOR_BYTES, EBDA - address));
  const offset = (entry?.start ?? 0) * CD_SECTOR_BYTES;
  if (!drive || readInto(call, pc, drive, { offset, length, address }) === PENDING) return undefined;
  if (!entry && !hasBootSignature(pc.read(address, SECTOR_BYTES))) return undefined;
  const start = address === BOOT_SECTOR ? { cs: 0, ip: BOOT_SECTOR } : { cs: address >> 4, ip: 0 };
  return call.set({ ...start, ax: BOOT_SIGNATURE, dx: bootDriveNumber(pc), flags: RFLAGS.ONE | RFLAGS.IF });
};

/** INT 18h. */
export const reportNoBoot: Service = (_call, pc) => printLine(pc, 'No bootable device.');

/** INT 13h, 4Bh: fills in the specification packet, and with AL = 0 ends the emulation. */
export function emulationStatus(call: Call, pc: Platform): number {
  const { medium } = pc;
  const number = bootDriveNumber(pc);
  if (medium?.kind !== 'cdrom' || call.get('al') > 1 || ![number, ANY_DRIVE].includes(call.get('dl'))) {
    return STATUS.invalid;
  }
  const geometry = emulatedDrive(pc)?.geometry;
  const packet = struct({
    size: u8(SPECIFICATION_PACKET_BYTES),
    mediaType: u8(medium.entry.emulation),
    drive: u8(number),
    controller: u8(CD_CONTROLLER),
    imageStart: u32(medium.entry.start),
    device: u16(0),
    cacheSegment: u16(0),
    loadSegment: u16(medium.entry.loadSegment),
    sectorCount: u16(medium.entry.sectorCount),
    // As function 08h gives them: CH, CL, DH.
    lastCylinderAndSectors: u16(
      geometry ? packCylinderSector(geometry.cylinders - 1, geometry.sectorsPerTrack) : 0,
    ).reverse(),
    lastHead: u8(geometry ? geometry.heads - 1 : 0),
  });
  pc.write(call.address('ds', 'si'), packet);
  if (call.get('al') === TERMINATE) pc.set(EXTENDED.emulating, 0);
  return STATUS.ok;
}
