/** The MMU takes a linear address as a sign-extended `number`: a canonical one has only 48 significant bits. */
import { fromHalves, highHalf, lowHalf } from '../../arch/bit-layout.ts';
import { type Fault, generalProtection, stackFault } from '../fault.ts';

export const FOUR_GIB = 2 ** 32;
export const CANONICAL_END = 2 ** 47;

export function nonCanonicalFault(address: bigint, stack: boolean): Fault {
  return (stack ? stackFault : generalProtection)(0, { rule: 'non-canonical', address });
}

/** An upper half with bit 47 of the address copied into the bits above it. */
export function signExtended(high: number): number {
  return (high << 16) >> 16;
}

export function isCanonical(address: bigint): boolean {
  const high = highHalf(address);
  return signExtended(high) === high;
}

/** From the signed upper half and the unsigned lower half. */
export function canonical(high: number, low: number, stack: boolean): number {
  if (signExtended(high) !== high) throw nonCanonicalFault(fromHalves(high, low), stack);
  return high * FOUR_GIB + low;
}

export function linearOf(address: bigint, stack = false): number {
  return canonical(highHalf(address), lowHalf(address) >>> 0, stack);
}

/** The address as a register would hold it. */
export function unsignedOf(linear: number): bigint {
  return fromHalves(Math.floor(linear / FOUR_GIB), linear);
}
