/** The facts that every explanation of a hang starts from. */
import { hearsInput, type Route } from '../../inspect/devices/route.ts';
import { interruptRoutes, willBeInterrupted } from '../../inspect/devices/waking.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Scene } from '../scene.ts';
import { isInBios } from '../writers.ts';
import { handlerAddress } from './blame.ts';
import { recentTrails } from './trail.ts';
import { type Wait, waitOf } from './wait.ts';

export interface Situation {
  readonly scene: Scene;
  /** One for each processor. */
  readonly waits: readonly Wait[];
  readonly routes: readonly Route[];
  /** No processor is at work. */
  readonly waiting: boolean;
  /** Nor will any interrupt, device or clock change that, unless the user types. */
  readonly still: boolean;
  /** The titles of the input devices that a processor polls, or whose interrupts the kernel would handle. */
  readonly listensTo: readonly string[];
}

/** Guest time after which a state that should last microseconds is taken to be for good. */
export const LONG_NANOSECONDS = 100_000_000;

export function isWaiting({ state, loop }: Wait): boolean {
  return state === 'looping' ? !loop?.readsTime && !loop?.drivesDevice : state !== 'working';
}

function devicesAtWork({ board: { storage } }: Machine): boolean {
  return (
    storage.virtioDevices.some(({ working }) => working) ||
    storage.ideChannels.some(({ signals }) => signals?.busy)
  );
}

export async function assess(scene: Scene): Promise<Situation> {
  const { machine } = scene;
  const trails = await recentTrails(scene);
  const waits = machine.cpus.map((cpu) => waitOf(machine, cpu, trails[cpu.id]));
  // A loop that lets interrupts in now and then does not block them, whatever IF is at this instant.
  const routes = interruptRoutes(machine).map((route) =>
    route.blocker?.is === 'interrupts-off' && waits[route.cpu].interruptsOn
      ? { ...route, blocker: undefined }
      : route,
  );
  const handled = routes.filter((route) => {
    const handler = hearsInput(route) ? handlerAddress(scene, route.cpu, route.vector) : undefined;
    return handler !== undefined && !isInBios(handler);
  });
  const waiting = waits.every(isWaiting);
  const alone = waits.filter(({ state }) => state === 'looping').length <= 1;
  const settled = waits.every(({ state, loop }) => state !== 'looping' || loop?.closed);
  return {
    scene,
    waits,
    routes,
    waiting,
    still: waiting && alone && settled && !willBeInterrupted(machine, routes) && !devicesAtWork(machine),
    listensTo: [
      ...new Set([...waits.flatMap(({ asks }) => asks), ...handled.map(({ source }) => source.title)]),
    ],
  };
}

/** Whether what began at a moment of guest time will not pass by itself. */
export function hasLasted({ scene, still }: Situation, since: number | undefined): boolean {
  return still || scene.machine.clock.now - (since ?? 0) >= LONG_NANOSECONDS;
}
