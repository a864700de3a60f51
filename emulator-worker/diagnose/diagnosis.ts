/** Chooses the explanations that fit an occasion. It brings all the wording with it, so load it on demand. */
import { explainPanic, explainRepeatedFault, explainTripleFault } from './faults/index.ts';
import type { Finding } from './finding.ts';
import { explainHang } from './hangs/index.ts';
import type { Scene } from './scene.ts';

export { explainTrap } from './faults/index.ts';

/** `halt` is one that nothing can end. `panic` is a guess, and gets an answer only if it is right. */
export type Occasion = 'triple-fault' | 'halt' | 'panic' | 'timeout' | 'asked';

/** Why the machine is as it is. Empty if nothing is wrong, except that `asked` always gets an answer. */
export async function diagnose(scene: Scene, occasion: Occasion): Promise<Finding[]> {
  if (occasion === 'triple-fault') return [await explainTripleFault(scene)];
  // A kernel that gave up after a fault leaves interrupts blocked too, but those are not the cause.
  const fault = (await explainRepeatedFault(scene)) ?? (await explainPanic(scene));
  if (fault) return [fault];
  return occasion === 'panic' ? [] : explainHang(scene, occasion);
}
