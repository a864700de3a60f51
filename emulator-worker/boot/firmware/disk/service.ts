/** INT 13h: picks the drive and the function, and records the status. */
import { BDA, EXTENDED } from '../bios-data.ts';
import type { Service } from '../call.ts';
import type { Platform } from '../platform.ts';
import { emulationStatus } from './bootstrap.ts';
import { chsTransfer, driveParameters, formatTrack, reportDriveType, setMediaType } from './chs.ts';
import { driveNumbered, drivesOfKind, emulatedDrive, FIRST_HARD_DISK } from './drives.ts';
import { extendedParameters, packetTransfer, reportExtensions } from './extensions.ts';
import { type DriveFunction, PENDING, STATUS, type Status } from './transfer.ts';

/** These have no heads to move and no controller to test, and the medium never changes. */
const nothingToDo: DriveFunction = () => STATUS.ok;

const FUNCTIONS: Readonly<Partial<Record<number, DriveFunction>>> = {
  0: nothingToDo, // reset
  2: chsTransfer('read'),
  3: chsTransfer('write'),
  4: chsTransfer('verify'),
  5: formatTrack,
  8: driveParameters,
  9: nothingToDo, // initialise the controller
  12: nothingToDo, // seek
  13: nothingToDo, // reset the hard disks
  16: nothingToDo, // is the drive ready?
  17: nothingToDo, // recalibrate
  20: nothingToDo, // test the controller
  22: nothingToDo, // has the floppy changed?
  23: nothingToDo, // set the floppy's type
  24: setMediaType,
  66: packetTransfer('read'),
  67: packetTransfer('write'),
  68: packetTransfer('verify'),
  71: packetTransfer('verify'), // seek
  72: extendedParameters,
  73: nothingToDo, // has the medium changed?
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
