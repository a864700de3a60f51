/** Results that the manuals bound but do not fix. One within the bound is given the host's value. */
import type { Instruction } from '../../../emulator-worker/cpu/decode/instruction.ts';
import { type State, stAt, xmmAt } from './state.ts';

export const TRANSCENDENTAL = /^(f2xm1|fyl2x|fyl2xp1|fptan|fpatan|fsin|fcos|fsincos)$/;
export const RECIPROCAL = /^(rcp|rsqrt)[ps]s$/;
/** SDM vol. 2, RCPPS: each side may be off by 1.5 * 2^-12 of the true value. */
const RECIPROCAL_TOLERANCE = 3 * 2 ** -12;
const SMALLEST_NORMAL = 2 ** -126;
const FRACTION = (1n << 63n) - 1n;

/** Numbers an 80-bit value so that neighbours differ by one. */
function ordinal(state: State, index: number): bigint {
  return (state.read(stAt(index) + 8, 2) << 63n) | (state.read(stAt(index), 8) & FRACTION);
}

export function forgiveApproximation(
  { mnemonic, operands }: Instruction,
  expected: State,
  actual: State,
): void {
  if (TRANSCENDENTAL.test(mnemonic)) {
    for (const index of /^(fptan|fsincos)$/.test(mnemonic) ? [0, 1] : [0]) {
      const difference = ordinal(expected, index) - ordinal(actual, index);
      if (difference === 1n || difference === -1n) actual.adopt(expected, stAt(index), 10);
    }
  } else if (RECIPROCAL.test(mnemonic) && operands[0].kind === 'xmm') {
    for (let lane = 0; lane < operands[0].size; lane += 4) {
      const offset = xmmAt(operands[0].index) + lane;
      const [ours, host] = [actual, expected].map((state) => state.bytes.readFloatLE(offset));
      // A result this near to the smallest normal number may or may not be flushed to zero.
      const unflushed = (x: number): number => x || (Object.is(x, 0) ? SMALLEST_NORMAL : -SMALLEST_NORMAL);
      const near = Math.abs(unflushed(ours) / unflushed(host) - 1) <= RECIPROCAL_TOLERANCE;
      if (near && !Number.isNaN(ours + host)) actual.adopt(expected, offset, 4);
    }
  }
}
