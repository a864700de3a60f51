/** How a guest ended, as part of a sentence. */
import type { Ending } from '../../emulator-worker/session/outcome.ts';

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
