/** The calls of Enhanced Disk Drive Services 1.1, which address a sector by its number. */
import { concat, struct, u16, u32, u64, viewOf } from '../../bytes.ts';
import { sectorCount } from '../../media/geometry.ts';
import { word } from '../bios-data.ts';
import type { Call } from '../call.ts';
import { farAddress } from '../platform.ts';
import type { Drive } from './drives.ts';
import { type DriveFunction, type Operation, PENDING, STATUS, transfer } from './transfer.ts';

const SIGNATURE = { asked: 0x55aa, answered: 0xaa55 } as const;
const VERSION = 0x21;
const SUBSET = { access: 0b001, enhanced: 0b100 } as const;

/** The disk address packet at DS:SI. */
const PACKET = { size: 0, count: 2, buffer: 4, sector: 8, bytes: 16 } as const;

const PARAMETER_FLAG = { noBoundaries: 0x01, geometryValid: 0x02, removable: 0x04 } as const;
const PARAMETER_BYTES = { first: 26, withTable: 30 } as const;
const NO_TABLE = 0xffffffff;

/** Function 41h answers in AH. Returns whether the drive has the extensions. */
export function reportExtensions(call: Call, drive: Drive | undefined): boolean {
  if (!drive || drive.kind === 'floppy' || call.get('bx') !== SIGNATURE.asked) return false;
  call.succeed({ ah: VERSION, bx: SIGNATURE.answered, cx: SUBSET.access | SUBSET.enhanced });
  return true;
}

export function packetTransfer(operation: Operation): DriveFunction {
  return (call, pc, drive) => {
    const at = call.address('ds', 'si');
    const packet = viewOf(pc.read(at, PACKET.bytes));
    if (drive.kind === 'floppy' || packet.getUint8(PACKET.size) < PACKET.bytes) return STATUS.invalid;
    const status = transfer(call, pc, drive, {
      operation,
      sector: Number(packet.getBigUint64(PACKET.sector, true)),
      count: packet.getUint16(PACKET.count, true),
      address: farAddress(packet.getUint32(PACKET.buffer, true)),
    });
    // After an error the count says how many sectors were moved.
    if (status !== STATUS.ok && status !== PENDING) pc.set(word(at + PACKET.count), 0);
    return status;
  };
}

export const extendedParameters: DriveFunction = (call, pc, { kind, geometry, sectors, sectorBytes }) => {
  const at = call.address('ds', 'si');
  const room = pc.get(word(at));
  if (kind === 'floppy' || room < PARAMETER_BYTES.first) return STATUS.invalid;
  const length = room < PARAMETER_BYTES.withTable ? PARAMETER_BYTES.first : PARAMETER_BYTES.withTable;
  const { cylinders = 0, heads = 0, sectorsPerTrack = 0 } = geometry ?? {};
  const coversDisk = geometry && sectors - sectorCount(geometry) < heads * sectorsPerTrack;
  const parameters = struct({
    length: u16(length),
    flags: u16(
      PARAMETER_FLAG.noBoundaries |
        (coversDisk ? PARAMETER_FLAG.geometryValid : 0) |
        (kind === 'cdrom' ? PARAMETER_FLAG.removable : 0),
    ),
    geometry: concat([cylinders, heads, sectorsPerTrack].map(u32)),
    sectors: u64(sectors),
    sectorBytes: u16(sectorBytes),
    configurationTable: u32(NO_TABLE),
  });
  pc.write(at, parameters.subarray(0, length));
  return STATUS.ok;
};

/** Prefetching and transfer modes make no difference here, so AL says that no other drive was affected. */
export const setConfiguration: DriveFunction = (call, _pc, { kind }) => {
  if (kind === 'floppy') return STATUS.invalid;
  call.set({ al: 0 });
  return STATUS.ok;
};
