/** One fault that comes again and again: its handler returns without mending it, or causes it. */

import type { Trap } from '../../cpu/probes/probe.ts';
import { MAX_LOGGED_FAULTS } from '../../cpu/probes/trap-log.ts';
import type { Scene } from '../scene.ts';
import { frameOf } from './frame.ts';
import { following, sameState, stepAt } from './step.ts';

export interface Repeat {
  /** The first that can still be visited. */
  readonly first: Trap;
  readonly count: number;
  /** There were more than the log holds. */
  readonly overflowed: boolean;
  /** Each arises inside the handler of the one before. */
  readonly nested: boolean;
}

const FEWEST_REPEATS = 8;
const LONGEST_SEARCH = 2 ** 26;

function isSame(one: Trap, other: Trap): boolean {
  return one.address === other.address && one.vector === other.vector;
}

/** The log has lost the first of a long run, but the timeline's marks show where faults became dense. */
async function firstOf({ machine, past }: Scene, known: Trap): Promise<Trap> {
  const marks = machine.probes.traps.marks().filter(({ source, at }) => source === 'fault' && at < known.at);
  const usual = Math.max(...marks.slice(-2).map(({ count }) => count));
  const sparse = marks
    .slice(0, -1)
    .findLastIndex(({ count, vector }) => count < usual / 2 || vector !== known.vector);
  let from = Math.max(past.earliest, marks.at(Math.max(0, sparse))?.at ?? known.at);
  let first = known;
  for (let length = 256; from < first.at && length < LONGEST_SEARCH; ) {
    const hits = await past.observe(from, Math.min(first.at, from + length), [
      { kind: 'trap', vector: known.vector },
    ]);
    const traps = hits.flatMap((hit) => (hit.kind === 'trap' ? [hit.site] : []));
    const found = traps.find((trap) => isSame(trap, known) && trap.faultAddress === known.faultAddress);
    // Of very many hits only the newest are kept, so a find is followed by a search of what came before it.
    if (found) first = found;
    else [from, length] = [from + length, 2 * length];
  }
  return first;
}

/** The run that `faults` end with, if the instruction never gets done. A kernel may well fault at one place often. */
export async function repeatOf(scene: Scene, faults: readonly Trap[]): Promise<Repeat | undefined> {
  const { past } = scene;
  const last = faults.at(-1);
  if (!last) return undefined;
  const run = faults.slice(faults.findLastIndex((trap) => !isSame(trap, last)) + 1);
  const reachable = run.filter(({ at }) => at >= past.earliest);
  if (run.length < FEWEST_REPEATS || reachable.length < 2) return undefined;
  const previous = run[run.length - 2];
  const [before, after] = [await stepAt(scene, previous), await stepAt(scene, last)];
  const done = await past.observe(previous.at + 1, last.at, [{ kind: 'code', address: following(before) }]);
  if (before.code && done.some(({ site }) => site.cpu === last.cpu)) return undefined;
  const nested =
    (await frameOf(scene, last)).slot < (await frameOf(scene, previous)).slot && after.stack < before.stack;
  const stuck =
    nested ||
    (previous.faultAddress === last.faultAddress &&
      (sameState(before, after) || run.length > FEWEST_REPEATS ** 2));
  if (!stuck) return undefined;
  const overflowed =
    run.length === faults.length &&
    scene.machine.probes.traps.faults(run[0].at, 1).length === 0 &&
    run.length >= MAX_LOGGED_FAULTS / 4;
  const first = overflowed ? await firstOf(scene, reachable[0]) : reachable[0];
  return { first, count: run.length, overflowed, nested };
}
