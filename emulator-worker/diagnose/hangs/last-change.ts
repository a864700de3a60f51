/** Who last changed the word that a loop waits on. */
import type { LastWrite, Scene } from '../scene.ts';
import type { Access } from './accesses.ts';
import { isSame, type Loop } from './loop.ts';
import { stepOf } from './trail.ts';
import { rangeOf, valueIn } from './where.ts';

/** So much of a spin can be watched write by write in a moment. It spans a turn of each of two processors. */
const WATCHED_INSTRUCTIONS = 50_000;

/**
 * A moment soon after a closed loop began. Each try for a lock writes it, and a watched write is slow, so minutes
 * of spinning are bisected instead: the processor is in the spin if it is exactly as in the last round.
 */
async function startOfSpin(scene: Scene, cpu: number, { round }: Loop, lock: Access): Promise<number> {
  const { machine, past } = scene;
  const now = machine.instructions;
  if (now - past.earliest <= WATCHED_INSTRUCTIONS) return now;
  const probe = { kind: 'memory', on: 'change', ...rangeOf(lock) } as const;
  if ((await past.observe(now - WATCHED_INSTRUCTIONS, now, [probe])).length > 0) return now;
  const held = valueIn(scene, lock);
  const spins = (): boolean => {
    const step = stepOf(machine.cpus[cpu]);
    return valueIn(scene, lock) === held && round.some((other) => isSame(step, other));
  };
  let [before, within] = [past.earliest, now];
  while (within - before > WATCHED_INSTRUCTIONS) {
    const middle = Math.floor((before + within) / 2);
    if (await past.visit(middle, spins)) within = middle;
    else before = middle;
  }
  return within;
}

export async function lastChange(scene: Scene, cpu: number, loop: Loop, word: Access): Promise<LastWrite> {
  const { past } = scene;
  const search = (): Promise<LastWrite> => past.lastWrite({ ...rangeOf(word), changed: true }, cpu);
  if (!word.atomic || !loop.closed) return search();
  return past.visit(await startOfSpin(scene, cpu, loop, word), search);
}
