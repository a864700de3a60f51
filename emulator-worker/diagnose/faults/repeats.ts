/** One fault that comes again and again: its handler returns without mending it, or causes it. */
import type { Trap } from '../../cpu/probes/probe.ts';
import type { Scene } from '../scene.ts';
import { frameOf } from './frame.ts';
import { following, sameState, stepAt } from './step.ts';

export interface Repeat {
  /** The first that can still be visited. */
  readonly first: Trap;
  readonly last: Trap;
  readonly count: number;
  /** Each arises inside the handler of the one before. */
  readonly nested: boolean;
}

const FEWEST_REPEATS = 8;

function isSame(one: Trap, other: Trap): boolean {
  return one.address === other.address && one.vector === other.vector;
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
  return stuck ? { first: reachable[0], last, count: run.length, nested } : undefined;
}
