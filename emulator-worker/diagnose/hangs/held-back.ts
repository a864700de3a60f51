/**
 * Picks the blocked interrupts that are mistakes. Every kernel leaves most lines masked and most devices silent,
 * so a blocker counts only if the kernel has shown that it wants the interrupt, and is waiting for something.
 */
import { IRQ } from '../../devices/pc-layout.ts';
import { type Blocker, getsThrough, type Route } from '../../inspect/devices/route.ts';
import type { JournalKey } from '../../inspect/devices/source.ts';
import { markOf } from './blame.ts';
import { maskKeyOf, servingKeyOf } from './blockers.ts';
import { followsCli } from './interrupts-off.ts';
import { polledQueue } from './polled-devices.ts';
import { hasLasted, type Situation } from './situation.ts';
import type { Stuck } from './stuck.ts';
import type { Wait } from './wait.ts';
import { watchedBy } from './where.ts';

export type Blocked = Route & { readonly blocker: Blocker };

const AWAIT_EOI: readonly Blocker['is'][] = ['pic-in-service', 'apic-in-service', 'remote-irr'];
/** The others hold back several lines at once, or say which line they hold. */
const OF_ONE_LINE: readonly Blocker['is'][] = [
  'silent',
  'unserved',
  'io-apic-masked',
  'no-destination',
  'remote-irr',
  'illegal-vector',
];

/** The kernel has itself opened one end of the route, at the device or at the controller. */
function isWanted({ scene }: Situation, route: Blocked): boolean {
  const { source, unmasked, blocker, via } = route;
  const opened = unmasked && markOf(scene, maskKeyOf(route)) !== undefined;
  const setUp = markOf(scene, source.silence?.setting ?? source.setting) !== undefined;
  if (blocker.is !== 'silent') return opened || setUp;
  // A mask that opens every line, or all but one, says nothing of any one.
  const closed = scene.machine.board.interrupts.pic.master.state.masked
    .toString(2)
    .replaceAll('0', '').length;
  const singledOut = via !== 'pic' || closed > 1;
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

/** Whether no interrupt has been taken since the kernel set its controllers up. A boot loader's do not count. */
function neverInterrupted({ scene, routes }: Situation): boolean {
  const momentOf = (key: JournalKey): number => markOf(scene, key)?.instructions ?? 0;
  return routes.every((route) => momentOf(route.taken) <= momentOf(maskKeyOf(route)));
}

function isLeftUnserved(situation: Situation, { source, taken }: Route): boolean {
  const { scene, still } = situation;
  // A kernel that has read its serial port before may be leaving input there until a program asks for it.
  const patient = source.unread && source.read && markOf(scene, source.read);
  return patient ? still : hasLasted(situation, markOf(scene, taken)?.time);
}

function isKeptOutByIf(situation: Situation, stuck: readonly Stuck[], route: Route): boolean {
  const wait = situation.waits[route.cpu];
  const own = stuck.find((each) => each.wait === wait);
  if (situation.listensTo.length > 0 || !(isPending(route) || route.source.kind === 'input')) return false;
  if (own?.watched) return true;
  if (own && followsCli(situation.scene, wait)) return false;
  // A kernel that has had its interrupts, and now stops with them off, means to.
  return (wait.state === 'halted' || own !== undefined) && neverInterrupted(situation);
}

/** For a blocker that a kernel may well have chosen: whether the kernel would go on if it were gone. */
function isMissed(situation: Situation, stuck: readonly Stuck[], { source, cpu, taken }: Route): boolean {
  const { scene, waits, routes, still, listensTo } = situation;
  const onWord = stuck.some(({ watched }) => watched?.kind === 'memory');
  const deaf = listensTo.length === 0;
  if (!waits.some(({ interruptsOn }) => interruptsOn) && !onWord) return false;
  if (source.kind === 'processor') return deaf || onWord;
  if (source.kind === 'disk')
    return source.unread === true && hasLasted(situation, markOf(scene, source.setting)?.time);
  if (source.kind === 'input')
    return deaf || (source.unread === true && still && !listensTo.includes(source.title));
  if (routes.some((other) => other.source.kind === 'timer' && getsThrough(other))) return false;
  return deaf || onWord || (still && waits[cpu].state === 'halted' && !markOf(scene, taken));
}

function isMistake(situation: Situation, stuck: readonly Stuck[], route: Blocked): boolean {
  const { scene, waits, waiting } = situation;
  const { blocker } = route;
  const wait = waits[route.cpu];
  if (AWAIT_EOI.includes(blocker.is)) {
    // With interrupts off, the handler may just not have come to its EOI, unless the wait is a brief one for a lock.
    const passing = wait.state === 'looping' && waits.length > 1 && !stuck.some((each) => each.wait === wait);
    return (
      (wait.interruptsOn || passing) &&
      hasLasted(situation, markOf(scene, servingKeyOf(route, blocker))?.time)
    );
  }
  // A program is never meant to keep the timer out, whatever it does meanwhile.
  const unpreempted = blocker.is === 'interrupts-off' && scene.machine.cpus[route.cpu].cpl === 3;
  if (unpreempted && route.source.kind === 'timer' && route.requested)
    return isWanted(situation, route) && hasLasted(situation, markOf(scene, route.taken)?.time);
  const hopeful = blocker.is === 'interrupts-off' ? [wait] : waits;
  if (!waiting || !hopeful.some((each) => hopesForInterrupt(situation, each)) || !isWanted(situation, route))
    return false;
  if (blocker.is === 'unserved') return isLeftUnserved(situation, route);
  return (blocker.is === 'interrupts-off' ? isKeptOutByIf : isMissed)(situation, stuck, route);
}

/** One route for each blocker, since one missing EOI holds back many. Those with an interrupt waiting come first. */
export function heldBack(situation: Situation, stuck: readonly Stuck[]): Blocked[] {
  const blocked = situation.routes
    .filter((route): route is Blocked => route.blocker !== undefined)
    .filter((route) => isMistake(situation, stuck, route))
    .sort((a, b) => Number(isPending(b)) - Number(isPending(a)));
  const keys = blocked.map(({ blocker, source, cpu }) =>
    JSON.stringify([blocker, cpu, OF_ONE_LINE.includes(blocker.is) && source.name]),
  );
  return blocked.filter((_, index) => keys.indexOf(keys[index]) === index);
}
