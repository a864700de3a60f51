/** The few 16-bit instructions that the ROM is made of. */
import { concat, u8, u16, u32 } from '../bytes.ts';
import { ROM_BASE, ROM_SEGMENT } from './layout.ts';

export type Code = Uint8Array;

const code = (...bytes: number[]): Code => Uint8Array.from(bytes);

export const op = {
  cli: code(0xfa),
  sti: code(0xfb),
  cld: code(0xfc),
  stc: code(0xf9),
  clc: code(0xf8),
  hlt: code(0xf4),
  nop: code(0x90),
  iret: code(0xcf),
  retf: code(0xcb),
  pushf: code(0x9c),
  pushAx: code(0x50),
  popAx: code(0x58),
  pushDs: code(0x1e),
  popDs: code(0x1f),
  pushEs: code(0x06),
  popEs: code(0x07),
  pushad: code(0x66, 0x60),
  popad: code(0x66, 0x61),
  movBpSp: code(0x89, 0xe5),
  movAxSp: code(0x89, 0xe0),
  movAxSs: code(0x8c, 0xd0),
  movSsAx: code(0x8e, 0xd0),
  movDsAx: code(0x8e, 0xd8),
  movEsAx: code(0x8e, 0xc0),
  shlEax16: code(0x66, 0xc1, 0xe0, 16),
  addSp2: code(0x83, 0xc4, 2),
  outDxAl: code(0xee),
  outDxEax: code(0x66, 0xef),
  int: (vector: number): Code => code(0xcd, vector),
  push: (value: number): Code => code(0x6a, value),
  inAl: (port: number): Code => code(0xe4, port),
  outAl: (port: number): Code => code(0xe6, port),
  movAl: (value: number): Code => code(0xb0, value),
  movAh: (value: number): Code => code(0xb4, value),
  movAx: (value: number): Code => concat([u8(0xb8), u16(value)]),
  movDx: (value: number): Code => concat([u8(0xba), u16(value)]),
  movEsp: (value: number): Code => concat([code(0x66, 0xbc), u32(value)]),
  cmpByteAtBp: (offset: number, value: number): Code => code(0x80, 0x7e, offset, value),
} as const;

export const CONDITION = { carry: 0x72, noCarry: 0x73, equal: 0x74 } as const;

/** Jumps over `body` if the condition holds. */
export function unless(condition: number, ...body: Code[]): Code {
  const skipped = concat(body);
  return concat([code(condition, skipped.length), skipped]);
}

/** A short jump back over `length` bytes that come before it. */
export function jumpBack(length: number): Code {
  return concat([u8(0xeb), u8(-length - 2)]);
}

/** To a physical address in the ROM. Far jumps and calls keep the code free of its own position. */
export function jumpTo(address: number): Code {
  return concat([u8(0xea), u16(address - ROM_BASE), u16(ROM_SEGMENT)]);
}

/** Calls a routine that ends in `iret`. */
export function callAsInterrupt(address: number): Code {
  return concat([op.pushf, u8(0x9a), u16(address - ROM_BASE), u16(ROM_SEGMENT)]);
}

/** For the one entry point that has room for only three bytes. */
export function jumpNear(from: number, to: number): Code {
  return concat([u8(0xe9), u16(to - from - 3)]);
}
