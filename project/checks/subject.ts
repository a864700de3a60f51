/** Runs checks against something that has been built. */
import { prepareMachine } from '../../emulator-worker/session/settings.ts';
import type { Bootable } from '../bootable.ts';
import { settingsOf } from '../settings.ts';
import type { Subject } from './run.ts';

export function subjectOf(bootable: Bootable): Subject {
  return { prepare: () => prepareMachine(settingsOf(bootable)), symbols: bootable.symbols?.bytes };
}
