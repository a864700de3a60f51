/** The BIOS's variables. All of its state is in guest memory, where guests expect it and snapshots find it. */
import type { AccessSize } from '../../bus/ports.ts';
import { EBDA } from './layout.ts';

export interface Variable {
  readonly address: number;
  readonly size: AccessSize;
}

export const byte = (address: number): Variable => ({ address, size: 1 });
export const word = (address: number): Variable => ({ address, size: 2 });
export const doubleword = (address: number): Variable => ({ address, size: 4 });

/** In an array that starts with `first`. */
export function element(first: Variable, index: number): Variable {
  return { address: first.address + index * first.size, size: first.size };
}

export const BDA_BASE = 0x400;

/** The interrupt vector table: an array of far pointers. */
export const VECTORS = doubleword(0);

/** The BIOS data area, as IBM laid it out. */
export const BDA = {
  serialPorts: word(0x400),
  parallelPorts: word(0x408),
  ebdaSegment: word(0x40e),
  equipment: word(0x410),
  conventionalKiB: word(0x413),
  shiftState: word(0x417),
  altKeypadEntry: byte(0x419),
  keyHead: word(0x41a),
  keyTail: word(0x41c),
  keyBuffer: word(0x41e),
  floppyStatus: byte(0x441),
  videoMode: byte(0x449),
  columns: word(0x44a),
  pageBytes: word(0x44c),
  pageStart: word(0x44e),
  cursors: word(0x450),
  cursorShape: word(0x460),
  activePage: byte(0x462),
  crtPort: word(0x463),
  ticks: doubleword(0x46c),
  passedMidnight: byte(0x470),
  breakPressed: byte(0x471),
  diskStatus: byte(0x474),
  hardDisks: byte(0x475),
  serialTimeouts: byte(0x47c),
  keyBufferStart: word(0x480),
  keyBufferEnd: word(0x482),
  lastRow: byte(0x484),
  characterHeight: word(0x485),
  videoControl: byte(0x487),
  videoSwitches: byte(0x488),
  videoOptions: byte(0x489),
  keyboardMode: byte(0x496),
  waitFlagPointer: doubleword(0x498),
  waitMicroseconds: doubleword(0x49c),
  waitActive: byte(0x4a0),
} as const;

/** In the extended BIOS data area. Only its first byte is standard. */
export const EXTENDED = {
  sizeKiB: byte(EBDA),
  /** Whether a CD stands in for a floppy or a hard disk. */
  emulating: byte(EBDA + 0x100),
  /** How often the guest has asked for a key or the time since it last did some work. */
  polls: byte(EBDA + 0x101),
  vbeMode: word(EBDA + 0x102),
} as const;
