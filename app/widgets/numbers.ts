/** Numbers as people read and type them. */

const UNITS = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB'];
const UNIT_STEP = 1024;
const UNGROUPED_DIGITS = 8;

/** Hex digits in fours, counted from the right, unless they are few enough to take in at a glance. */
export function hexGroups(value: bigint | number, digits = 1): string[] {
  const text = value.toString(16).padStart(digits, '0');
  return text.length <= UNGROUPED_DIGITS ? [text] : text.split(/(?=(?:.{4})+$)/);
}

export function formatSize(bytes: number): string {
  let unit = 0;
  while (bytes >= UNIT_STEP ** (unit + 1) && unit < UNITS.length - 1) unit++;
  const amount = bytes / UNIT_STEP ** unit;
  // A size that is not whole keeps its decimals, so that 3.999 GiB does not pass for 4 GiB.
  return `${Number.isInteger(amount) ? amount : amount.toFixed(amount < 10 ? 2 : 1)} ${UNITS[unit]}`;
}

/** `toLocaleString` would load the browser's locale data, which delays the first picture. */
export function withCommas(count: number): string {
  return String(count).replace(/\B(?=(?:\d{3})+$)/g, ',');
}

export function formatCount(count: number, noun: string): string {
  return `${withCommas(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** Hexadecimal, with or without 0x, and with the separators of C, Rust and debuggers. */
export function parseAddress(text: string): bigint | undefined {
  const digits = /^(?:0x)?0*([0-9a-f]{1,16})$/i.exec(text.replace(/[\s_'`]/g, ''))?.[1];
  return digits === undefined ? undefined : BigInt(`0x${digits}`);
}
