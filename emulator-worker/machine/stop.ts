/** Why a machine came back from running. */
import { hex } from '../arch/bit-layout.ts';
import { VECTOR } from '../arch/registers.ts';
import { type Fault, PageFault } from '../cpu/fault.ts';
import { unsignedOf } from '../cpu/mmu/linear.ts';
import type { TripleFault } from '../cpu/system/exceptions.ts';

export type Stop =
  /** It has done what was asked, and can go on. */
  | { readonly reason: 'slice' }
  /** Every processor is halted and no timer is set: only input can wake it. */
  | { readonly reason: 'idle' }
  /** A disk has to be read first. Run again once `ready` has settled. */
  | { readonly reason: 'stalled'; readonly ready: Promise<void> }
  /** A probe's listener asked for it. The machine can go on. */
  | { readonly reason: 'probe' }
  | { readonly reason: 'debug-exit'; readonly value: number }
  | { readonly reason: 'power-off' }
  | { readonly reason: 'halted' }
  | { readonly reason: 'triple-fault'; readonly message: string }
  | { readonly reason: 'not-implemented'; readonly what: string };

const NAMES = new Map<number, string>(Object.entries(VECTOR).map(([name, vector]) => [vector, `#${name}`]));

function describeFault(fault: Fault): string {
  const code = fault.errorCode === undefined || fault.vector === VECTOR.DF ? '' : `(${hex(fault.errorCode)})`;
  const address = fault instanceof PageFault ? ` on ${hex(unsignedOf(fault.address))}` : '';
  return `${NAMES.get(fault.vector)}${code}${address}`;
}

export function tripleFaultStop({ rip, interrupt, faults }: TripleFault): Stop {
  const [first, ...rest] = [
    ...(interrupt === undefined ? [] : [`interrupt ${interrupt}`]),
    ...faults.map(describeFault),
  ];
  const message = `Triple fault. It began with ${first} at ${hex(rip)}, which could not be handled: ${rest.join(', then ')}.`;
  return { reason: 'triple-fault', message };
}
