/** How a guest ended, as a status and as part of a sentence. */
import type { Ending } from '../../emulator-worker/session/outcome.ts';

const STATUSES = { 'power-off': 0, halted: 0, 'triple-fault': 4, 'not-implemented': 6 } as const;
const STATUS_MASK = 0xff;

/** What `longmode run` exits with. */
export function exitStatusOf(ending: Ending): number {
  return ending.reason === 'debug-exit' ? ((ending.value << 1) | 1) & STATUS_MASK : STATUSES[ending.reason];
}

export function describeEnding(ending: Ending): string {
  switch (ending.reason) {
    case 'debug-exit':
      return `the guest exited by writing ${ending.value} to port 0xf4`;
    case 'power-off':
      return 'the guest powered off';
    case 'halted':
      return 'the guest halted with interrupts off';
    case 'triple-fault':
      return 'the guest triple-faulted';
    case 'not-implemented':
      return `the guest used something that Longmode does not implement (${ending.what})`;
  }
}
