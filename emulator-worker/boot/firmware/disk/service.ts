/** INT 13h: picks the drive and the function, and records the status. */
import { BDA, EXTENDED } from '../bios-data.ts';
import type { Service } from '../call.ts';
import type { Platform } from '../platform.ts';
import { emulationStatus } from './bootstrap.ts';
import { chsTransfer, driveParameters, formatTrack, reportDriveType, setMediaType } from './chs.ts';
import { driveNumbered, drivesOfKind, emulatedDrive, FIRST_HARD_DISK } from './drives.ts';
import { extendedParameters, packetTransfer, reportExtensions, setConfiguration } from './extensions.ts';
import { type DriveFunction, PENDING, STATUS, type Status } from './transfer.ts';

/** These have no heads to move and no controller to test, and the medium never changes. */
const nothingToDo: DriveFunction = () => STATUS.ok;

const FUNCTIONS: Readonly<Partial<Record<number, DriveFunction>>> = {
  0x00: nothingToDo, // reset
  0x02: chsTransfer('read'),
  0x03: chsTransfer('write'),
  0x04: chsTransfer('verify'),
  0x05: formatTrack,
  0x08: driveParameters,
  0x09: nothingToDo, // initialise the controller
  0x0c: nothingToDo, // seek
  0x0d: nothingToDo, // reset the hard disks
  0x10: nothingToDo, // is the drive ready?
  0x11: nothingToDo, // recalibrate
  0x14: nothingToDo, // test the controller
  0x16: nothingToDo, // has the floppy changed?
  0x17: nothingToDo, // set the floppy's type
  0x18: setMediaType,
  0x42: packetTransfer('read'),
  0x43: packetTransfer('write'),
  0x44: packetTransfer('verify'),
  0x47: packetTransfer('verify'), // seek
  0x48: extendedParameters,
  0x49: nothingToDo, // has the medium changed?
  0x4e: setConfiguration,
};

const SPECIAL = { lastStatus: 0x01, driveType: 0x15, extensions: 0x41, emulation: 0x4b } as const;

export function setUpDisks(pc: Platform): void {
  pc.set(EXTENDED.emulating, emulatedDrive(pc) ? 1 : 0);
  pc.set(BDA.hardDisks, drivesOfKind(pc, 'hard-disk').length);
}

export const diskService: Service = (call, pc) => {
  const [number, chosen] = [call.get('dl'), call.get('ah')];
  const drive = driveNumbered(pc, number);
  const lastStatus = number < FIRST_HARD_DISK ? BDA.floppyStatus : BDA.diskStatus;
  if (chosen === SPECIAL.driveType) return reportDriveType(call, drive);
  if (chosen === SPECIAL.extensions && reportExtensions(call, drive)) return undefined;

  let status: Status = STATUS.invalid;
  if (chosen === SPECIAL.lastStatus) status = pc.get(lastStatus);
  else if (chosen === SPECIAL.emulation) status = emulationStatus(call, pc);
  else if (drive) status = FUNCTIONS[chosen]?.(call, pc, drive) ?? STATUS.invalid;
  if (status === PENDING) return undefined;
  pc.set(lastStatus, status);
  return status === STATUS.ok ? call.succeed({ ah: status }) : call.fail(status);
};
