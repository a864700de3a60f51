/** Tells a loop that will not end from one that was merely caught in the middle of a wait. */
import type { LastWrite } from '../scene.ts';
import type { Access } from './accesses.ts';
import { lastChange } from './last-change.ts';
import type { Loop } from './loop.ts';
import { isWaiting, type Situation } from './situation.ts';
import type { Wait } from './wait.ts';
import { watchedBy } from './where.ts';

export interface Stuck {
  readonly wait: Wait;
  readonly loop: Loop;
  /** The word or register that it waits on, and for a word who last changed it. */
  readonly watched: Access | undefined;
  readonly change: LastWrite | undefined;
}

/** A word that has not changed for this long, or for half of a run that is longer than `AT_LEAST`, is not about to. */
const UNCHANGED_NANOSECONDS = 1_000_000_000;
const AT_LEAST_NANOSECONDS = 20_000_000;
/** How far back it is checked that a loop was never left. Reading a device takes the host far longer. */
const UNLEFT_INSTRUCTIONS = { memory: 20_000_000, device: 400_000 } as const;

async function isOld({ scene: { machine, past } }: Situation, write: LastWrite): Promise<boolean> {
  const { now } = machine.clock;
  const at = write.by === 'nobody' ? past.earliest : write.by === 'unknown' ? write.since : write.site.at;
  const age = now - (await past.visit(at, () => machine.clock.now));
  return age >= UNCHANGED_NANOSECONDS || (age >= AT_LEAST_NANOSECONDS && age >= now / 2);
}

async function wasNeverLeft(
  { scene: { machine, past } }: Situation,
  { cpu }: Wait,
  loop: Loop,
): Promise<boolean> {
  const now = machine.instructions;
  const span = UNLEFT_INSTRUCTIONS[loop.polled.some(({ kind }) => kind !== 'memory') ? 'device' : 'memory'];
  const probes = loop.exits.map((address) => ({ kind: 'code', address }) as const);
  // A short look first: a loop that is often left would be dear to watch for long.
  for (const back of [span / 100, Math.min(span, (now - past.earliest) / 2)]) {
    const hits =
      probes.length > 0
        ? await past.observe(Math.max(past.earliest, Math.ceil(now - back)), now, probes)
        : [];
    if (hits.some(({ site }) => site.cpu === cpu)) return false;
  }
  return true;
}

/** Undefined if the wait may well end, or if that cannot be told. */
export async function stuckIn(situation: Situation, wait: Wait): Promise<Stuck | undefined> {
  const { scene, still } = situation;
  const { loop, state, asks, cpu } = wait;
  if (!loop || loop.inBios || !isWaiting(wait) || asks.length > 0) return undefined;
  const watched = watchedBy(loop);
  // With nothing singled out, only a halt or a search is left, and an interrupt may end either.
  if (!still && watched.length === 0 && (state === 'halted' || loop.polled.length > 0)) return undefined;
  if (!still && state === 'looping' && !(await wasNeverLeft(situation, wait, loop))) return undefined;

  const changes: LastWrite[] = [];
  for (const access of watched[0]?.kind === 'memory' ? watched : []) {
    const change = await lastChange(scene, cpu, loop, access);
    if (!still && !(await isOld(situation, change))) return undefined;
    changes.push(change);
    if (still || access.atomic) break;
  }
  return { wait, loop, watched: watched.at(0), change: changes.at(0) };
}
