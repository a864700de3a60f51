/** Moves sectors between a drive and memory. */
import { MIB } from '../../../bus/ram.ts';
import { SECTOR_BYTES } from '../../../devices/disk/disk.ts';
import { type Call, OUTCOME } from '../call.ts';
import type { Platform } from '../platform.ts';
import type { Drive } from './drives.ts';

/** What INT 13h leaves in AH. */
export const STATUS = {
  ok: 0x00,
  invalid: 0x01,
  writeProtected: 0x03,
  sectorNotFound: 0x04,
  boundary: 0x09,
  writeFault: 0xcc,
} as const;

/** A function's status, or `PENDING` if it has asked for another turn. */
export type Status = number | typeof PENDING;
export const PENDING = 'pending';

export type DriveFunction = (call: Call, pc: Platform, drive: Drive) => Status;

export type Operation = 'read' | 'write' | 'verify';

/** Real mode can address no more. */
const MOST_BYTES = MIB;

/**
 * Every read takes two turns, whether or not the host has the data at hand: the first asks for it, and the
 * second copies it. So a slow host changes nothing that the guest can see.
 */
export function readInto(
  call: Call,
  pc: Platform,
  { disk, start }: Drive,
  range: { offset: number; length: number; address: number },
): Status {
  if (!pc.prepare(disk, start + range.offset, range.length) || !call.isRepeat) {
    call.outcome = OUTCOME.again;
    return PENDING;
  }
  const bytes = new Uint8Array(range.length);
  disk.read(start + range.offset, bytes);
  pc.write(range.address, bytes);
  return STATUS.ok;
}

export function transfer(
  call: Call,
  pc: Platform,
  drive: Drive,
  {
    operation,
    sector,
    count,
    address,
  }: { operation: Operation; sector: number; count: number; address: number },
): Status {
  const [offset, length] = [sector * drive.sectorBytes, count * drive.sectorBytes];
  if (sector + count > drive.sectors) return STATUS.sectorNotFound;
  if (operation === 'verify' || count === 0) return STATUS.ok;
  if (length > MOST_BYTES) return STATUS.boundary;
  if (operation === 'read') return readInto(call, pc, drive, { offset, length, address });
  if (drive.readOnly) return STATUS.writeProtected;
  return drive.disk.write(offset / SECTOR_BYTES, pc.read(address, length)) ? STATUS.ok : STATUS.writeFault;
}
