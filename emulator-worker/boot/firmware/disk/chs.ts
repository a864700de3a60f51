/** The original calls of INT 13h, which address a sector by cylinder, head and sector. */
import { packCylinderSector, sectorCount, unpackCylinderSector } from '../../media/geometry.ts';
import type { Call } from '../call.ts';
import { ROM, ROM_BASE, ROM_SEGMENT } from '../layout.ts';
import { type Drive, drivesOfKind } from './drives.ts';
import { type DriveFunction, type Operation, PENDING, STATUS, transfer } from './transfer.ts';

const MOST_SECTORS = 128;
/** The floppy's DMA channel counts only the low 16 bits of an address. */
const DMA_PAGE_BYTES = 0x10000;
const MEDIA_NOT_SUPPORTED = 0x0c;
const FORMAT_FILLER = 0xf6;
const FLOPPY_PARAMETERS = { es: ROM_SEGMENT, di: ROM.floppyParameters - ROM_BASE };

/** Sectors count from one; cylinders and heads from zero. */
function sectorAt({ geometry }: Drive, cylinder: number, head: number, sector: number): number | undefined {
  if (!geometry) return undefined;
  const { cylinders, heads, sectorsPerTrack } = geometry;
  const exists = cylinder < cylinders && head < heads && sector >= 1 && sector <= sectorsPerTrack;
  return exists ? (cylinder * heads + head) * sectorsPerTrack + sector - 1 : undefined;
}

function firstSector(call: Call, drive: Drive): number | undefined {
  const { cylinder, sector } = unpackCylinderSector(call.get('cx'));
  return sectorAt(drive, cylinder, call.get('dh'), sector);
}

export function chsTransfer(operation: Operation): DriveFunction {
  const attempt: DriveFunction = (call, pc, drive) => {
    const [count, address, sector] = [call.get('al'), call.address('es', 'bx'), firstSector(call, drive)];
    if (count === 0 || count > MOST_SECTORS || !drive.geometry) return STATUS.invalid;
    if (sector === undefined) return STATUS.sectorNotFound;
    const usesDma = drive.disk === pc.target.board.storage.drives.floppy && operation !== 'verify';
    if (usesDma && (address % DMA_PAGE_BYTES) + count * drive.sectorBytes > DMA_PAGE_BYTES)
      return STATUS.boundary;
    // The geometry of a very short image reaches past its end. What lies there reads as zeros.
    const sectors =
      operation === 'write' ? drive.sectors : Math.max(drive.sectors, sectorCount(drive.geometry));
    return transfer(call, pc, { ...drive, sectors }, { operation, sector, count, address });
  };
  return (call, pc, drive) => {
    const status = attempt(call, pc, drive);
    if (status !== STATUS.ok && status !== PENDING) call.set({ al: 0 });
    return status;
  };
}

export const formatTrack: DriveFunction = (call, _pc, drive) => {
  const sector = sectorAt(drive, call.get('ch'), call.get('dh'), 1);
  if (drive.kind !== 'floppy' || !drive.geometry) return STATUS.invalid;
  if (sector === undefined) return STATUS.sectorNotFound;
  if (drive.readOnly) return STATUS.writeProtected;
  const track = new Uint8Array(drive.geometry.sectorsPerTrack * drive.sectorBytes).fill(FORMAT_FILLER);
  return drive.disk.write(sector, track) ? STATUS.ok : STATUS.writeFault;
};

export const driveParameters: DriveFunction = (call, pc, { kind, geometry }) => {
  if (!geometry) return STATUS.invalid;
  const cx = packCylinderSector(geometry.cylinders - 1, geometry.sectorsPerTrack);
  call.set({ al: 0, cx, dh: geometry.heads - 1, dl: drivesOfKind(pc, kind).length });
  if (kind === 'floppy') call.set({ bx: geometry.driveType ?? 0, ...FLOPPY_PARAMETERS });
  return STATUS.ok;
};

/** CX gives the last cylinder and the sectors of a track: only the format that the image has will do. */
export const setMediaType: DriveFunction = (call, _pc, { kind, geometry }) => {
  if (kind !== 'floppy' || !geometry) return STATUS.invalid;
  if (call.get('cx') !== packCylinderSector(geometry.cylinders - 1, geometry.sectorsPerTrack))
    return MEDIA_NOT_SUPPORTED;
  call.set(FLOPPY_PARAMETERS);
  return STATUS.ok;
};

const DRIVE_TYPE = { absent: 0, floppy: 1, hardDisk: 3 } as const;

/** Function 15h answers in AH, even for a drive that is not there. */
export function reportDriveType(call: Call, drive: Drive | undefined): void {
  if (drive?.kind === 'hard-disk' && drive.geometry) {
    const sectors = Math.min(sectorCount(drive.geometry), drive.sectors);
    call.succeed({ ah: DRIVE_TYPE.hardDisk, cx: sectors >>> 16, dx: sectors });
  } else call.succeed({ ah: drive?.kind === 'floppy' ? DRIVE_TYPE.floppy : DRIVE_TYPE.absent });
}
