/** Moves the guest for gdb, and words the stop in gdb's terms. */
import type { Debugger } from '../../emulator-worker/session/debugger/debugger.ts';
import type { DebugStop } from '../../emulator-worker/session/debugger/stop.ts';

export type Motion = 'continue' | 'step' | 'continue-back' | 'step-back';

/** gdb's own numbers, which are the same on every host. */
const SIGNAL = { interrupt: 2, illegal: 4, trap: 5, segmentation: 11 } as const;

/** A guest that cannot go on must not report a trap: `next` would take it for a step, and repeat that for ever. */
export function signalOf({ reason }: DebugStop): number {
  if (reason === 'triple-fault') return SIGNAL.segmentation;
  if (reason === 'not-implemented') return SIGNAL.illegal;
  return reason === 'paused' || reason === 'halted' || reason === 'idle' ? SIGNAL.interrupt : SIGNAL.trap;
}

/** gdb expects a step back to report a watchpoint, as a step forward does. */
async function stepBack(debug: Debugger, cpu: number): Promise<DebugStop> {
  const { session, breakpoints } = debug;
  const from = session.machine.instructions;
  const stop = await debug.step({ how: 'back', by: 'instruction', cpu });
  for (const { probe, accepts, breakpoint } of breakpoints.armed) {
    if (stop.reason !== 'step' || probe.kind !== 'memory') continue;
    const [hit] = await session.past.observe(stop.at, from, [probe], accepts);
    if (hit) return { ...stop, reason: 'breakpoint', breakpoint, hit };
  }
  return stop;
}

export function move(debug: Debugger, motion: Motion, cpu: number, until?: number): Promise<DebugStop> {
  switch (motion) {
    case 'continue':
      return debug.continue({ until });
    case 'step':
      return debug.step({ how: 'into', by: 'instruction', cpu });
    case 'continue-back':
      return debug.continueBack();
    case 'step-back':
      return stepBack(debug, cpu);
  }
}
