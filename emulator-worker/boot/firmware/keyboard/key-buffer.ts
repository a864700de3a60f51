/** The ring of keystrokes in the BIOS data area. Its pointers are offsets in that area's segment. */
import { BDA, BDA_BASE, word } from '../bios-data.ts';
import type { Platform } from '../platform.ts';

const RING_BYTES = 32;

export function setUpKeyBuffer(pc: Platform): void {
  const start = BDA.keyBuffer.address - BDA_BASE;
  for (const pointer of [BDA.keyHead, BDA.keyTail, BDA.keyBufferStart]) pc.set(pointer, start);
  pc.set(BDA.keyBufferEnd, start + RING_BYTES);
}

function after(pc: Platform, pointer: number): number {
  return pointer + 2 < pc.get(BDA.keyBufferEnd) ? pointer + 2 : pc.get(BDA.keyBufferStart);
}

/** False if the ring is full. */
export function putKeystroke(pc: Platform, keystroke: number): boolean {
  const tail = pc.get(BDA.keyTail);
  if (after(pc, tail) === pc.get(BDA.keyHead)) return false;
  pc.set(word(BDA_BASE + tail), keystroke);
  pc.set(BDA.keyTail, after(pc, tail));
  return true;
}

export function firstKeystroke(pc: Platform): number | undefined {
  const head = pc.get(BDA.keyHead);
  return head === pc.get(BDA.keyTail) ? undefined : pc.get(word(BDA_BASE + head));
}

export function dropKeystroke(pc: Platform): void {
  pc.set(BDA.keyHead, after(pc, pc.get(BDA.keyHead)));
}
