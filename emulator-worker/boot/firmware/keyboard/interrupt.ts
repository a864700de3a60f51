/** IRQ 1: follows the shift keys, and turns the others into keystrokes. */
import { RFLAGS } from '../../../arch/registers.ts';
import { BDA } from '../bios-data.ts';
import type { Call, Service } from '../call.ts';
import type { Platform } from '../platform.ts';
import { putKeystroke, setUpKeyBuffer } from './key-buffer.ts';
import { GREY, KEY, KEYPAD, keystroke } from './keystrokes.ts';

const RELEASED = 0x80;
const PAUSE_PREFIX = 0xe1;
const SCAN = {
  control: 0x1d,
  leftShift: 0x2a,
  rightShift: 0x36,
  alt: 0x38,
  caps: 0x3a,
  num: 0x45,
  scroll: 0x46,
};

/** In `BDA.shiftState`. Eight bits above each lock is the bit that says that its key is down. */
export const SHIFT = {
  right: 0x01,
  left: 0x02,
  control: 0x04,
  alt: 0x08,
  scrollLock: 0x10,
  numLock: 0x20,
  capsLock: 0x40,
  insert: 0x80,
  leftControl: 0x100,
  leftAlt: 0x200,
} as const;

/** In `BDA.keyboardMode`. The right Ctrl and Alt have the same bits here as either has in `SHIFT`. */
export const MODE = { afterPause: 0x01, afterGrey: 0x02, rightKeys: 0x0c, enhanced: 0x10 } as const;

const SHIFT_KEYS = new Map([
  [SCAN.leftShift, SHIFT.left],
  [SCAN.rightShift, SHIFT.right],
]);
const PAIRED_KEYS = new Map([
  [SCAN.control, { either: SHIFT.control, left: SHIFT.leftControl }],
  [SCAN.alt, { either: SHIFT.alt, left: SHIFT.leftAlt }],
]);
const LOCK_KEYS = new Map([
  [SCAN.caps, SHIFT.capsLock],
  [SCAN.num, SHIFT.numLock],
  [SCAN.scroll, SHIFT.scrollLock],
]);
const BREAK_PRESSED = 0x80;

export function setUpKeyboard(pc: Platform): void {
  setUpKeyBuffer(pc);
  pc.set(BDA.keyboardMode, MODE.enhanced);
}

/** A key that is held repeats, and must not toggle again. */
function followLock(pc: Platform, lock: number, down: boolean): void {
  const state = pc.get(BDA.shiftState);
  if (down && !(state & (lock << 8))) pc.set(BDA.shiftState, state ^ lock);
  pc.setBits(BDA.shiftState, lock << 8, down);
}

/** Whether it was a shift or lock key. Grey keys send shift codes of their own, which do not count. */
function followModifier(pc: Platform, key: number, grey: boolean, down: boolean): boolean {
  const [shift, pair, lock] = [SHIFT_KEYS.get(key), PAIRED_KEYS.get(key), LOCK_KEYS.get(key)];
  if (shift && !grey) pc.setBits(BDA.shiftState, shift, down);
  if (lock && !grey) followLock(pc, lock, down);
  if (pair) {
    if (grey) pc.setBits(BDA.keyboardMode, pair.either, down);
    else pc.setBits(BDA.shiftState, pair.left, down);
    const held = (pc.get(BDA.shiftState) & pair.left) | (pc.get(BDA.keyboardMode) & pair.either);
    pc.setBits(BDA.shiftState, pair.either, held !== 0);
  }
  // A character whose number was typed on the keypad arrives when Alt is let go.
  if (key === SCAN.alt && !down && pc.get(BDA.altKeypadEntry) !== 0) {
    putKeystroke(pc, pc.get(BDA.altKeypadEntry));
    pc.set(BDA.altKeypadEntry, 0);
  }
  return (shift ?? pair ?? lock) !== undefined;
}

function pressBreak(call: Call, pc: Platform): void {
  pc.set(BDA.keyHead, pc.get(BDA.keyTail));
  pc.set(BDA.breakPressed, BREAK_PRESSED);
  putKeystroke(pc, 0);
  call.setFlag(RFLAGS.CF, true);
}

function press(pc: Platform, key: number, grey: boolean): void {
  const state = pc.get(BDA.shiftState);
  const has = (bits: number): boolean => (state & bits) !== 0;
  const [control, alt] = [has(SHIFT.control), has(SHIFT.alt)];
  const digit = Number.parseInt(KEYPAD[key - KEY.home], 10);
  const locks = { capsLock: has(SHIFT.capsLock), numLock: has(SHIFT.numLock) };
  const typed = keystroke(key, grey, { shift: has(SHIFT.left | SHIFT.right), control, alt, ...locks });
  if (control && alt && key === KEY.delete) pc.reset();
  else if (alt && !grey && digit >= 0) pc.set(BDA.altKeypadEntry, pc.get(BDA.altKeypadEntry) * 10 + digit);
  else if (typed !== undefined) putKeystroke(pc, typed);
  if (typed === ((KEY.insert << 8) | (grey ? GREY : 0))) followLock(pc, SHIFT.insert, true);
}

/** The scan code is in AL. */
export const keyboardInterrupt: Service = (call, pc) => {
  const code = call.get('al');
  const key = code & ~RELEASED;
  const down = code === key;
  const mode = pc.get(BDA.keyboardMode);
  const grey = (mode & MODE.afterGrey) !== 0;
  // Pause sends its prefix and then the codes of Ctrl and Num Lock, neither of which is meant.
  const inPause = (mode & MODE.afterPause) !== 0;
  pc.setBits(BDA.keyboardMode, MODE.afterGrey, code === GREY);
  pc.setBits(BDA.keyboardMode, MODE.afterPause, code === PAUSE_PREFIX || (inPause && key === SCAN.control));
  if (code === GREY || code === PAUSE_PREFIX || inPause) return;

  if (grey && down && key === SCAN.scroll) pressBreak(call, pc);
  else if (followModifier(pc, key, grey, down)) return;
  else if (down) press(pc, key, grey);
  else if (key === KEY.insert) followLock(pc, SHIFT.insert, false);
};
