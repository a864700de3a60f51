/** Binary-coded decimal: one decimal digit in every four bits. */

/** Digits above 9 keep their weight, so 0x1a is 20. */
export function fromBcd(digits: number): number {
  return digits === 0 ? 0 : (digits & 0xf) + 10 * fromBcd(digits >> 4);
}

export function toBcd(value: number): number {
  return Number.parseInt(String(value), 16);
}
