/** The command's exit statuses. Longmode's own are even, because the guest's, from port 0xf4, are odd. */

import type { Outcome } from '../emulator-worker/session/outcome.ts';

export const EXIT = {
  success: 0,
  badInput: 2,
  tripleFault: 4,
  notImplemented: 6,
  /** EX_SOFTWARE of sysexits.h. */
  internalError: 70,
  /** As timeout(1) has it. */
  timeout: 124,
} as const;

const STATUS_MASK = 0xff;

export function exitStatusOf(outcome: Outcome): number {
  switch (outcome.reason) {
    case 'debug-exit':
      return ((outcome.value << 1) | 1) & STATUS_MASK;
    case 'triple-fault':
      return EXIT.tripleFault;
    case 'not-implemented':
      return EXIT.notImplemented;
    case 'timeout':
      return EXIT.timeout;
    default:
      return EXIT.success;
  }
}
