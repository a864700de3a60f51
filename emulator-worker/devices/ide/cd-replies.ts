/** What a CD-ROM drive says about itself and a disc of one data track (SPC-3 and MMC-5). SCSI is big-endian. */
import { FIRMWARE_REVISION } from './identify.ts';

export const CD_SECTOR_BYTES = 2048;

export function bigEndian(value: number, size: number): number[] {
  return Array.from({ length: size }, (_, n) => Math.floor(value / 2 ** (8 * (size - 1 - n))) % 0x100);
}

function zeros(count: number): number[] {
  return new Array(count).fill(0);
}

/** Most replies start with the number of bytes that follow. */
function counted(size: number, body: readonly number[]): number[] {
  return [...bigEndian(body.length, size), ...body];
}

function ascii(text: string, length: number): number[] {
  return [...new TextEncoder().encode(text.padEnd(length))];
}

export function inquiryData(): number[] {
  const [cdDevice, removable, noVersionClaimed, atapiFormat] = [0x05, 0x80, 0, 0x21];
  const names = [...ascii('Longmode', 8), ...ascii('CD-ROM', 16), ...ascii(FIRMWARE_REVISION, 4)];
  return [cdDevice, removable, noVersionClaimed, atapiFormat, ...counted(1, [...zeros(3), ...names])];
}

export function senseData(key: number, code: number): number[] {
  const currentError = 0x70;
  return [currentError, 0, key, ...zeros(4), ...counted(1, [...zeros(4), code, ...zeros(5)])];
}

const FRAMES_PER_SECOND = 75;
const SECONDS_PER_MINUTE = 60;
/** Two seconds of gap come before sector 0. */
const LEAD_IN_FRAMES = 150;
/** "The position is given, and the track holds data." */
const DATA_TRACK = 0x14;
const POINT = { track: 1, firstTrack: 0xa0, lastTrack: 0xa1, leadOutStart: 0xa2, leadOut: 0xaa } as const;
const TOC_FORMAT = { tracks: 0, sessions: 1, raw: 2 } as const;

/** A place on the disc as playing time: minute, second and frame. */
function playingTime(sector: number): number[] {
  const frames = sector + LEAD_IN_FRAMES;
  const seconds = Math.floor(frames / FRAMES_PER_SECOND);
  const minutes = Math.min(Math.floor(seconds / SECONDS_PER_MINUTE), 0xff);
  return [0, minutes, seconds % SECONDS_PER_MINUTE, frames % FRAMES_PER_SECOND];
}

/** Undefined for a format or a first track that the disc does not have. */
export function tableOfContents(
  sectors: number,
  format: number,
  from: number,
  asTime: boolean,
): number[] | undefined {
  const entry = (track: number, sector: number): number[] => [
    ...[0, DATA_TRACK, track, 0],
    ...(asTime ? playingTime(sector) : bigEndian(sector, 4)),
  ];
  const raw = (point: number, value: number[]): number[] => [1, DATA_TRACK, 0, point, ...zeros(3), ...value];
  // The first and the last track, or session, are both number 1.
  const table = (...entries: number[][]): number[] => counted(2, [1, 1, ...entries.flat()]);
  switch (format) {
    case TOC_FORMAT.tracks:
      if (from === POINT.leadOut) return table(entry(POINT.leadOut, sectors));
      return from <= POINT.track ? table(entry(POINT.track, 0), entry(POINT.leadOut, sectors)) : undefined;
    case TOC_FORMAT.sessions:
      return table(entry(POINT.track, 0));
    case TOC_FORMAT.raw:
      return table(
        raw(POINT.firstTrack, [0, POINT.track, 0, 0]),
        raw(POINT.lastTrack, [0, POINT.track, 0, 0]),
        raw(POINT.leadOutStart, playingTime(sectors)),
        raw(POINT.track, playingTime(0)),
      );
    default:
      return undefined;
  }
}

export function discInformation(): number[] {
  const [finalized, unrestrictedUse] = [0x0e, 0x20];
  // The first track, the number of sessions, and the first and last track of the last session.
  return counted(2, [finalized, 1, 1, 1, 1, unrestrictedUse, ...zeros(26)]);
}

const MODE_PAGE = { errorRecovery: 0x01, capabilities: 0x2a, all: 0x3f } as const;
const MECHANISM = { canLock: 0x01, locked: 0x02, canEject: 0x08, tray: 0x20 } as const;
const READ_RETRIES = 5;
const KILOBYTES_PER_SECOND = 7056;
const BUFFER_KIB = 128;

/** Undefined for a page that the drive lacks. Asked which bits can be changed, it says none. */
export function modePages(code: number, locked: boolean, changeable: boolean): number[] | undefined {
  const mechanism = MECHANISM.canLock | MECHANISM.canEject | MECHANISM.tray | (locked ? MECHANISM.locked : 0);
  const speed = bigEndian(KILOBYTES_PER_SECOND, 2);
  const pages: [number, number[]][] = [
    [MODE_PAGE.errorRecovery, [0, READ_RETRIES, ...zeros(4)]],
    [
      MODE_PAGE.capabilities,
      [...zeros(4), mechanism, 0, ...speed, 0, 0, ...bigEndian(BUFFER_KIB, 2), ...speed, ...zeros(4)],
    ],
  ];
  const chosen = pages.filter(([page]) => code === page || code === MODE_PAGE.all);
  if (chosen.length === 0) return undefined;
  return chosen.flatMap(([page, body]) => [page, ...counted(1, changeable ? zeros(body.length) : body)]);
}

/** The header that MODE SENSE puts before the pages: half as long for the 6-byte command. */
export function withModeHeader(pages: readonly number[], short: boolean, hasDisc: boolean): number[] {
  const [dataDisc, trayOpen] = [0x01, 0x71];
  return counted(short ? 1 : 2, [hasDisc ? dataDisc : trayOpen, ...zeros(short ? 2 : 5), ...pages]);
}

const CD_ROM_PROFILE = 0x0008;
const FEATURE = {
  profiles: 0x00,
  core: 0x01,
  morphing: 0x02,
  removable: 0x03,
  randomRead: 0x10,
  cdRead: 0x1e,
} as const;
const FEATURE_FLAG = { current: 1, persistent: 2 } as const;
const FEATURE_CHOICE = { current: 1, one: 2 } as const;
const ATAPI_INTERFACE = 2;

/** The features from number `from` on: all of them, those that are current, or only that one. */
export function configuration(choice: number, from: number, hasDisc: boolean): number[] {
  const always = FEATURE_FLAG.current | FEATURE_FLAG.persistent;
  const withDisc = hasDisc ? FEATURE_FLAG.current : 0;
  const features: [code: number, flags: number, body: number[]][] = [
    [FEATURE.profiles, always, [...bigEndian(CD_ROM_PROFILE, 2), withDisc, 0]],
    [FEATURE.core, always, bigEndian(ATAPI_INTERFACE, 4)],
    [FEATURE.morphing, always, zeros(4)],
    [FEATURE.removable, always, [MECHANISM.canLock | MECHANISM.canEject | MECHANISM.tray, ...zeros(3)]],
    [FEATURE.randomRead, withDisc, [...bigEndian(CD_SECTOR_BYTES, 4), ...bigEndian(1, 2), 1, 0]],
    [FEATURE.cdRead, withDisc, zeros(4)],
  ];
  const descriptors = features
    .filter(([code]) => (choice === FEATURE_CHOICE.one ? code === from : code >= from))
    .filter(([, flags]) => choice !== FEATURE_CHOICE.current || flags & FEATURE_FLAG.current)
    .flatMap(([code, flags, body]) => [...bigEndian(code, 2), flags, ...counted(1, body)]);
  return counted(4, [0, 0, ...bigEndian(hasDisc ? CD_ROM_PROFILE : 0, 2), ...descriptors]);
}

const MEDIA_CLASS = 4;
export const MEDIA_EVENTS = 1 << MEDIA_CLASS;

/** The drive has only one class of event: those of the medium. */
export function eventStatus(wanted: boolean, hasDisc: boolean, newDisc: boolean): number[] {
  const [noEventAvailable, noChange, newMedium, trayOpen, present] = [0x80, 0, 2, 1, 2];
  if (!wanted) return counted(2, [noEventAvailable, MEDIA_EVENTS]);
  return counted(2, [
    MEDIA_CLASS,
    MEDIA_EVENTS,
    newDisc ? newMedium : noChange,
    hasDisc ? present : trayOpen,
    0,
    0,
  ]);
}

export function mechanismStatus(hasDisc: boolean): number[] {
  const doorOpen = 0x10;
  return [0, hasDisc ? 0 : doorOpen, ...zeros(6)];
}
