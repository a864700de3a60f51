/** From a key of scan code set 1 to the word that INT 16h gives: a scan code above a character. US layout. */

export interface Modifiers {
  readonly shift: boolean;
  readonly control: boolean;
  readonly alt: boolean;
  readonly capsLock: boolean;
  readonly numLock: boolean;
}

/** In place of the character: one of the grey keys that the enhanced keyboard added. Also their prefix. */
export const GREY = 0xe0;
/** In place of the character: a combination that only the enhanced calls report. */
export const ENHANCED_ONLY = 0xf0;

export const KEY = {
  one: 0x02,
  equals: 0x0d,
  enter: 0x1c,
  slash: 0x35,
  space: 0x39,
  f1: 0x3b,
  f10: 0x44,
  home: 0x47,
  centre: 0x4c,
  insert: 0x52,
  delete: 0x53,
  secondBackslash: 0x56,
  f11: 0x57,
  f12: 0x58,
} as const;

/** By scan code. */
const PLAIN = "\0\x1b1234567890-=\b\tqwertyuiop[]\r\0asdfghjkl;'`\0\\zxcvbnm,./\0*\0 ";
const SHIFTED = '\0\x1b!@#$%^&*()_+\b\0QWERTYUIOP{}\r\0ASDFGHJKL:"~\0|ZXCVBNM<>?\0*\0 ';
/** From Home on. */
export const KEYPAD = '789-456+1230.';
const KEYPAD_WITH_CONTROL = [0x77, 0x8d, 0x84, 0x8e, 0x73, 0x8f, 0x74, 0x90, 0x75, 0x91, 0x76, 0x92, 0x93];

const WITH_CONTROL = new Map([
  ['\x1b', 0x011b],
  ['2', 0x0300],
  ['6', 0x071e],
  ['-', 0x0c1f],
  ['\b', 0x0e7f],
  ['\t', 0x9400],
  ['[', 0x1a1b],
  [']', 0x1b1d],
  ['\r', 0x1c0a],
  ['\\', 0x2b1c],
  ['*', 0x9600],
  [' ', 0x3920],
]);
const WITH_ALT = new Map([
  ['\t', 0xa500],
  [' ', 0x3920],
]);
const ALT_ONE = 0x78;
const ALT_GREY_HOME = 0x97;
const CONTROL_CHARACTER = 0x1f;

/** Plain, with Shift, with Ctrl and with Alt. */
type Variants = readonly [number, number, number, number];
const F1: Variants = [0x3b, 0x54, 0x5e, 0x68];
const F11: Variants = [0x85, 0x87, 0x89, 0x8b];
const KEYPAD_ENTER: Variants = [0xe00d, 0xe00d, 0xe00a, 0xa600];
const KEYPAD_SLASH: Variants = [0xe02f, 0xe02f, 0x9500, 0xa400];

function variant(
  [plain, shifted, withControl, withAlt]: Variants,
  { shift, control, alt }: Modifiers,
): number {
  if (alt) return withAlt;
  if (control) return withControl;
  return shift ? shifted : plain;
}

function typingKey(key: number, { shift, control, alt, capsLock }: Modifiers): number | undefined {
  const character = PLAIN[key];
  const isLetter = /[a-z]/.test(character);
  if (character === '\0') return undefined;
  if (alt) {
    if (key >= KEY.one && key <= KEY.equals) return (ALT_ONE + key - KEY.one) << 8;
    return WITH_ALT.get(character) ?? (key << 8) | (isLetter ? 0 : ENHANCED_ONLY);
  }
  if (control)
    return isLetter ? (key << 8) | (PLAIN.charCodeAt(key) & CONTROL_CHARACTER) : WITH_CONTROL.get(character);
  return (key << 8) | (shift !== (capsLock && isLetter) ? SHIFTED : PLAIN).charCodeAt(key);
}

function keypadKey(
  key: number,
  grey: boolean,
  { shift, control, alt, numLock }: Modifiers,
): number | undefined {
  const index = key - KEY.home;
  const isSign = '+-'.includes(KEYPAD[index]);
  if (alt && grey) return (ALT_GREY_HOME + index) << 8;
  if (alt) return isSign ? (key << 8) | ENHANCED_ONLY : undefined;
  if (control) return (KEYPAD_WITH_CONTROL[index] << 8) | (grey ? GREY : 0);
  if (grey) return (key << 8) | GREY;
  if (isSign || shift !== numLock) return (key << 8) | KEYPAD.charCodeAt(index);
  return (key << 8) | (key === KEY.centre ? ENHANCED_ONLY : 0);
}

/** Undefined for a key or a combination that types nothing. */
export function keystroke(key: number, grey: boolean, modifiers: Modifiers): number | undefined {
  if (key >= KEY.home && key <= KEY.delete) return keypadKey(key, grey, modifiers);
  if (grey && key === KEY.enter) return variant(KEYPAD_ENTER, modifiers);
  if (grey) return key === KEY.slash ? variant(KEYPAD_SLASH, modifiers) : undefined;
  if (key <= KEY.space) return typingKey(key, modifiers);
  if (key >= KEY.f1 && key <= KEY.f10) return (variant(F1, modifiers) + key - KEY.f1) << 8;
  if (key === KEY.f11 || key === KEY.f12) return (variant(F11, modifiers) + key - KEY.f11) << 8;
  if (key !== KEY.secondBackslash || modifiers.control || modifiers.alt) return undefined;
  return (key << 8) | (modifiers.shift ? '|' : '\\').charCodeAt(0);
}
