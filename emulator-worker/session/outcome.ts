/** Why a run ended, and the sentence that tells the user. */

import type { Stop } from '../machine/machine.ts';

/** The guest can go no further: only a reset starts it again. */
export type Ending = Exclude<Stop, { reason: 'slice' | 'idle' | 'stalled' | 'probe' }>;

export function isEnding(stop: Stop): stop is Ending {
  return !['slice', 'idle', 'stalled', 'probe'].includes(stop.reason);
}

/** `idle` comes only from a step that found every CPU halted and nothing about to wake one. */
export type Outcome = Ending | { reason: 'paused' | 'until' | 'timeout' | 'idle' | 'probe' };

export function describeOutcome(outcome: Outcome): string {
  switch (outcome.reason) {
    case 'debug-exit':
      return `The guest exited by writing 0x${outcome.value.toString(16)} to port 0xf4.`;
    case 'power-off':
      return 'The guest powered the machine off.';
    case 'halted':
      return 'The guest halted with interrupts off, so nothing can wake it.';
    case 'triple-fault':
      return outcome.message;
    case 'not-implemented':
      return `The guest used something that Longmode does not implement: ${outcome.what}.`;
    case 'paused':
      return 'Paused.';
    case 'probe':
      return 'Stopped at a breakpoint.';
    case 'until':
      return 'The guest reached the instruction count that was asked for.';
    case 'timeout':
      return 'The time limit ran out.';
    case 'idle':
      return 'The guest is halted, waiting for an interrupt.';
  }
}
