import { constants } from 'node:os';

const SIGNALLED = 128;

/** What a shell reports for a program that this signal ended. */
export function exitStatusOfSignal(signal: NodeJS.Signals): number {
  return SIGNALLED + constants.signals[signal];
}
