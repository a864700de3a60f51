/** Whether the x87, MMX and SSE units may be used (SDM vol. 3, table 2-2). Call one before anything else. */
import { VECTOR } from '../../arch/registers.ts';
import { Fault, invalidOpcode } from '../fault.ts';
import type { Builder } from '../ir/builder.ts';
import { faulting } from '../ir/helper.ts';

const emulated = faulting(({ cr0 }) => invalidOpcode({ rule: 'vector-unit-emulated', cr0 }));
const sseDisabled = faulting(({ cr4 }) => invalidOpcode({ rule: 'sse-disabled', cr4 }));
const unavailable = faulting(({ cr0 }) => new Fault(VECTOR.NM, undefined, { rule: 'fpu-unavailable', cr0 }));

export function requireX87(ir: Builder): void {
  if (ir.mode.emulateFpu || ir.mode.taskSwitched) ir.raise(unavailable);
}

export function requireMmx(ir: Builder): void {
  if (ir.mode.emulateFpu) ir.raise(emulated);
  else requireX87(ir);
}

export function requireSse(ir: Builder): void {
  if (ir.mode.sseEnabled) requireMmx(ir);
  else ir.raise(sseDisabled);
}
