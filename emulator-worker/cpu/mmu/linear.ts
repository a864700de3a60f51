/** The MMU takes a linear address as a sign-extended `number`: a canonical one has only 48 significant bits. */
import { type Fault, generalProtection, stackFault } from '../fault.ts';

export const FOUR_GIB = 2 ** 32;
export const CANONICAL_END = 2 ** 47;

export function nonCanonicalFault(address: bigint, stack: boolean): Fault {
  return (stack ? stackFault : generalProtection)(0, { rule: 'non-canonical', address });
}

export function isCanonical(address: bigint): boolean {
  return BigInt.asIntN(48, address) === BigInt.asIntN(64, address);
}

/** From the signed upper half and the unsigned lower half. */
export function canonical(high: number, low: number, stack: boolean): number {
  if ((high << 16) >> 16 !== high) throw nonCanonicalFault((BigInt(high >>> 0) << 32n) | BigInt(low), stack);
  return high * FOUR_GIB + low;
}

export function linearOf(address: bigint, stack = false): number {
  if (!isCanonical(address)) throw nonCanonicalFault(BigInt.asUintN(64, address), stack);
  return Number(BigInt.asIntN(48, address));
}

/** The address as a register would hold it. */
export function unsignedOf(linear: number): bigint {
  return BigInt.asUintN(64, BigInt(linear));
}
