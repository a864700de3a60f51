/** SSE's control and status register (SDM vol. 1, 10.2.3). Bits 5:0 are the exception flags. */

import type { Fault } from '../../fault.ts';
import { generalProtection } from '../../fault.ts';
import { ALL_EXCEPTIONS } from '../soft/context.ts';

export const DENORMALS_ARE_ZERO = 1 << 6;
export const MASKS_SHIFT = 7;
export const ROUNDING_SHIFT = 13;
export const ROUNDING_CONTROL = 3 << ROUNDING_SHIFT;
export const FLUSH_TO_ZERO = 1 << 15;

/** The bits that exist. FXSAVE stores this as MXCSR_MASK. */
export const MXCSR_WRITABLE = 0xffff;
export const INITIAL_MXCSR = ALL_EXCEPTIONS << MASKS_SHIFT;

export function reservedBitsFault(value: number): Fault {
  return generalProtection(0, { rule: 'mxcsr-reserved', value });
}
