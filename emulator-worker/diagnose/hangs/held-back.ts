/**
 * Picks the blocked interrupts that are mistakes. Every kernel leaves most lines masked and most devices silent,
 * so a blocker counts only if the kernel has shown that it wants the interrupt, and is waiting for something.
 */
import { IRQ } from '../../devices/pc-layout.ts';
import { type Blocker, getsThrough, type Route } from '../../inspect/devices/route.ts';
import { markOf } from './blame.ts';
import { maskKeyOf, servingKeyOf } from './blockers.ts';
import { polledQueue } from './polled-devices.ts';
import { hasLasted, type Situation } from './situation.ts';
import type { Stuck } from './stuck.ts';
import type { Wait } from './wait.ts';
import { watchedBy } from './where.ts';

export type Blocked = Route & { readonly blocker: Blocker };

/** The kernel has itself opened one end of the route, at the device or at the controller. */
function isWanted({ scene }: Situation, route: Blocked): boolean {
  const { source, unmasked, blocker, via } = route;
  const opened = unmasked && markOf(scene, maskKeyOf(route)) !== undefined;
  const setUp = markOf(scene, source.silence?.setting ?? source.setting) !== undefined;
  if (blocker.is !== 'silent') return opened || setUp;
  // A mask of zero opens every line, and says nothing of any one.
  const singledOut = via !== 'pic' || scene.machine.board.interrupts.pic.master.state.masked !== 0;
  return opened && (setUp || source.unread || via === 'local' || (singledOut && source.irq === IRQ.com1));
}

/** Whether only an interrupt could end the wait: it is on no device, no lock and no virtqueue. */
function hopesForInterrupt({ scene }: Situation, { state, loop, finished, asks }: Wait): boolean {
  if (state === 'halted') return !finished;
  const watched = watchedBy(loop);
  const direct = watched.some(
    (access) => access.kind !== 'memory' || access.atomic || polledQueue(scene.machine, access),
  );
  return state === 'looping' && asks.length === 0 && !direct;
}

function isPending({ source, requested }: Route): boolean {
  return requested || source.raised || source.coming || source.unread === true;
}

function isMistake(situation: Situation, stuck: readonly Stuck[], route: Blocked): boolean {
  const { scene, waits, routes, waiting, still, listensTo } = situation;
  const { source, blocker, taken } = route;
  const wait = waits[route.cpu];
  const watchesWord = stuck.some(({ watched }) => watched?.kind === 'memory');
  switch (blocker.is) {
    case 'pic-in-service':
    case 'apic-in-service':
    case 'remote-irr':
      // With interrupts off the handler may just not have come to its EOI.
      return wait.interruptsOn && hasLasted(situation, markOf(scene, servingKeyOf(route, blocker))?.time);
    case 'unserved': {
      // A kernel that has read its serial port before may be leaving input there until a program asks for it.
      const patient = source.irq === IRQ.com1 && source.unread && source.read && markOf(scene, source.read);
      const over = patient ? still : hasLasted(situation, markOf(scene, taken)?.time);
      return waiting && over && isWanted(situation, route) && hopesForInterrupt(situation, wait);
    }
  }
  if (!waiting || !hopesForInterrupt(situation, wait) || !isWanted(situation, route)) return false;
  if (blocker.is === 'interrupts-off') {
    // A kernel that has had its interrupts and now stops with them off means to.
    const stopped = wait.state === 'halted' || !watchesWord;
    const isStuck = wait.state === 'halted' || stuck.some((each) => each.wait === wait);
    const neverOn = routes.every((other) => !markOf(scene, other.taken) || isBefore(situation, other));
    return (
      isStuck &&
      listensTo.length === 0 &&
      (!stopped || neverOn) &&
      (isPending(route) || source.kind === 'input')
    );
  }
  if (!wait.interruptsOn && !watchesWord) return false;
  if (source.kind === 'input')
    return source.unread
      ? !waits.some(({ asks }) => asks.includes(source.title)) && (still || listensTo.length === 0)
      : listensTo.length === 0;
  if (source.kind === 'disk') return source.unread === true && (still || watchesWord);
  const ticks = routes.some((other) => other.source.kind === 'timer' && getsThrough(other));
  const waitsOnWord = watchesWord || (still && wait.state === 'halted' && !markOf(scene, taken));
  return !ticks && (listensTo.length === 0 || waitsOnWord);
}

/** Whether the interrupt was last taken before the kernel set its controller up, and so by a boot loader. */
function isBefore({ scene }: Situation, route: Route): boolean {
  return (
    (markOf(scene, route.taken)?.instructions ?? 0) < (markOf(scene, maskKeyOf(route))?.instructions ?? 0)
  );
}

/** One route for each blocker, since one missing EOI holds back many. Those with an interrupt waiting come first. */
export function heldBack(situation: Situation, stuck: readonly Stuck[]): Blocked[] {
  const blocked = situation.routes
    .filter((route): route is Blocked => route.blocker !== undefined)
    .filter((route) => isMistake(situation, stuck, route))
    .sort((a, b) => Number(isPending(b)) - Number(isPending(a)));
  const ownToLine = [
    'silent',
    'unserved',
    'io-apic-masked',
    'no-destination',
    'remote-irr',
    'illegal-vector',
  ];
  const keys = blocked.map(({ blocker, source, cpu }) =>
    JSON.stringify([blocker, cpu, ownToLine.includes(blocker.is) && source.name]),
  );
  return blocked.filter((_, index) => keys.indexOf(keys[index]) === index);
}
