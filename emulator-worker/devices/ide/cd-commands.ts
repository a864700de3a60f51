/** The SCSI commands of a CD-ROM drive (SPC-3 and MMC-5). Each packet's fields are read by offset and size. */
import * as v from 'valibot';
import { byte, flag } from '../device.ts';
import type { Disk } from '../disk/disk.ts';
import * as replies from './cd-replies.ts';
import { CD_SECTOR_BYTES } from './cd-replies.ts';

export const PACKET_BYTES = 12;

export const cdStateSchema = v.strictObject({
  trayOpen: flag,
  locked: flag,
  /** The tray has closed, and the host has not yet been told by a unit attention, or by an event. */
  attention: flag,
  newDiscEvent: flag,
  /** Why the last command failed, for REQUEST SENSE. */
  sense: v.strictObject({ senseKey: v.pipe(byte, v.maxValue(0x0f)), code: byte }),
});
type CdState = v.InferOutput<typeof cdStateSchema>;
type Sense = CdState['sense'];

/** A key and an additional sense code. */
const SENSE = {
  none: { senseKey: 0, code: 0 },
  noDisc: { senseKey: 2, code: 0x3a },
  unknownCommand: { senseKey: 5, code: 0x20 },
  outOfRange: { senseKey: 5, code: 0x21 },
  badField: { senseKey: 5, code: 0x24 },
  cannotSave: { senseKey: 5, code: 0x39 },
  trayLocked: { senseKey: 5, code: 0x53 },
  discChanged: { senseKey: 6, code: 0x28 },
} as const;

export function powerOnCdState(): CdState {
  return { trayOpen: false, locked: false, attention: false, newDiscEvent: false, sense: SENSE.none };
}

/** Bytes from the drive, a range of the disc, or a failure. */
export type Reply =
  { readonly data: Uint8Array } | { readonly offset: number; readonly length: number } | Sense;

interface Request {
  readonly state: CdState;
  readonly sectors: number;
  field(offset: number, size: number): number;
}

interface Command {
  readonly needsDisc?: boolean;
  /** It works even while a unit attention waits to be reported. */
  readonly urgent?: boolean;
  run(request: Request): Reply;
}

const DONE: Reply = { data: new Uint8Array(0) };

/** The host says how much room it has, and gets no more than that. */
function answer(bytes: readonly number[] | undefined, room: number): Reply {
  return bytes ? { data: Uint8Array.from(bytes.slice(0, room)) } : SENSE.badField;
}

function read({ sectors, field }: Request, count: number): Reply {
  const first = field(2, 4);
  if (first >= sectors || first + count > sectors) return SENSE.outOfRange;
  return { offset: first * CD_SECTOR_BYTES, length: count * CD_SECTOR_BYTES };
}

/** An image holds only the user data of each sector, not its header or error-correcting code. */
function readCd(request: Request): Reply {
  const [userData, parts, subChannels] = [0x10, request.field(9, 1), request.field(10, 1)];
  if (subChannels !== 0 || (parts & ~userData) !== 0) return SENSE.badField;
  return read(request, parts === 0 ? 0 : request.field(6, 3));
}

function modeSense({ state, field }: Request, short: boolean): Reply {
  const [changeable, saved, values, page] = [1, 3, field(2, 1) >>> 6, field(2, 1) & 0x3f];
  if (values === saved) return SENSE.cannotSave;
  const pages = replies.modePages(page, state.locked, values === changeable);
  return answer(
    pages && replies.withModeHeader(pages, short, !state.trayOpen),
    short ? field(4, 1) : field(7, 2),
  );
}

function readToc({ sectors, field }: Request): Reply {
  // Drivers older than MMC give the format in the top of the control byte.
  const format = field(2, 1) & 0x0f || field(9, 1) >>> 6;
  const asTime = (field(1, 1) & 0x02) !== 0;
  return answer(replies.tableOfContents(sectors, format, field(6, 1), asTime), field(7, 2));
}

function startStop({ state, field }: Request): Reply {
  const [start, moveTray, powerCondition, flags] = [0x01, 0x02, 0xf0, field(4, 1)];
  if (flags & powerCondition || !(flags & moveTray)) return DONE;
  if (!(flags & start) && state.locked) return SENSE.trayLocked;
  if (flags & start && state.trayOpen) Object.assign(state, { attention: true, newDiscEvent: true });
  state.trayOpen = !(flags & start);
  return DONE;
}

function preventRemoval({ state, field }: Request): Reply {
  state.locked = (field(4, 1) & 1) !== 0;
  return DONE;
}

function eventStatus({ state, field }: Request): Reply {
  const polled = field(1, 1) & 1;
  if (!polled) return SENSE.badField;
  const wanted = (field(4, 1) & replies.MEDIA_EVENTS) !== 0;
  const status = replies.eventStatus(wanted, !state.trayOpen, state.newDiscEvent);
  if (wanted) state.newDiscEvent = false;
  return answer(status, field(7, 2));
}

function requestSense({ state, field }: Request): Reply {
  const { senseKey, code } = state.attention ? SENSE.discChanged : state.sense;
  state.attention = false;
  return answer(replies.senseData(senseKey, code), field(4, 1));
}

/** The drive has no pages of vital product data. */
function inquiry({ field }: Request): Reply {
  return answer(field(1, 1) & 1 ? undefined : replies.inquiryData(), field(4, 1));
}

function readCapacity({ sectors }: Request): Reply {
  return {
    data: Uint8Array.from([sectors - 1, CD_SECTOR_BYTES].flatMap((value) => replies.bigEndian(value, 4))),
  };
}

function getConfiguration({ state, field }: Request): Reply {
  return answer(replies.configuration(field(1, 1) & 0x03, field(2, 2), !state.trayOpen), field(7, 2));
}

const OPCODE = {
  testUnitReady: 0x00,
  requestSense: 0x03,
  inquiry: 0x12,
  modeSense6: 0x1a,
  startStopUnit: 0x1b,
  preventAllowRemoval: 0x1e,
  readCapacity: 0x25,
  read10: 0x28,
  seek: 0x2b,
  readToc: 0x43,
  getConfiguration: 0x46,
  getEventStatus: 0x4a,
  readDiscInformation: 0x51,
  modeSense10: 0x5a,
  read12: 0xa8,
  setSpeed: 0xbb,
  mechanismStatus: 0xbd,
  readCd: 0xbe,
} as const;

const COMMANDS: Partial<Record<number, Command>> = {
  [OPCODE.testUnitReady]: { needsDisc: true, run: () => DONE },
  [OPCODE.requestSense]: { urgent: true, run: requestSense },
  [OPCODE.inquiry]: { urgent: true, run: inquiry },
  [OPCODE.modeSense6]: { run: (request) => modeSense(request, true) },
  [OPCODE.modeSense10]: { run: (request) => modeSense(request, false) },
  [OPCODE.startStopUnit]: { run: startStop },
  [OPCODE.preventAllowRemoval]: { run: preventRemoval },
  [OPCODE.readCapacity]: { needsDisc: true, run: readCapacity },
  [OPCODE.read10]: { needsDisc: true, run: (request) => read(request, request.field(7, 2)) },
  [OPCODE.read12]: { needsDisc: true, run: (request) => read(request, request.field(6, 4)) },
  [OPCODE.readCd]: { needsDisc: true, run: readCd },
  [OPCODE.seek]: { needsDisc: true, run: (request) => read(request, 0) },
  [OPCODE.readToc]: { needsDisc: true, run: readToc },
  [OPCODE.getConfiguration]: { urgent: true, run: getConfiguration },
  [OPCODE.getEventStatus]: { urgent: true, run: eventStatus },
  [OPCODE.readDiscInformation]: {
    needsDisc: true,
    run: ({ field }) => answer(replies.discInformation(), field(7, 2)),
  },
  // A drive picks the nearest speed that it has, and this one has only one.
  [OPCODE.setSpeed]: { run: () => DONE },
  [OPCODE.mechanismStatus]: {
    run: ({ state, field }) => answer(replies.mechanismStatus(!state.trayOpen), field(8, 2)),
  },
};

function dispatch(command: Command | undefined, request: Request): Reply {
  const { state, sectors } = request;
  if (state.attention && !command?.urgent) {
    state.attention = false;
    return SENSE.discChanged;
  }
  if (!command) return SENSE.unknownCommand;
  return command.needsDisc && (state.trayOpen || sectors === 0) ? SENSE.noDisc : command.run(request);
}

export function executePacket(packet: Uint8Array, state: CdState, disc: Disk): Reply {
  const field = (offset: number, size: number): number =>
    packet.subarray(offset, offset + size).reduce((value, byte) => value * 0x100 + byte, 0);
  const reply = dispatch(COMMANDS[packet[0]], {
    state,
    sectors: Math.ceil(disc.size / CD_SECTOR_BYTES),
    field,
  });
  state.sense = 'senseKey' in reply ? reply : SENSE.none;
  return reply;
}
