/** Says why nothing is happening. A kernel that idles at its prompt, or has finished, has not hung. */
import { neverWakes } from '../../inspect/devices/waking.ts';
import type { Finding } from '../finding.ts';
import type { Scene } from '../scene.ts';
import { answer, haltForEver } from './answers.ts';
import { explainBlocker } from './blockers.ts';
import { heldBack } from './held-back.ts';
import { explainSkippedIret } from './interrupts-off.ts';
import { explainStuck } from './loops.ts';
import { assess, type Situation } from './situation.ts';
import { explainStorm } from './storm.ts';
import { type Stuck, stuckIn } from './stuck.ts';
import { explainVirtio } from './virtio.ts';
import { describeWaits } from './where.ts';

/** `halt`: every processor has halted for good. `asked`: the user wants an answer, even if all is well. */
export type Occasion = 'timeout' | 'halt' | 'asked';

/** The ids of findings that answer a question, and blame nothing. */
export const ANSWERS: readonly string[] = ['waiting-for-input', 'idle', 'running', 'finished'];

/** A run that skips its idle time is nearly always caught in a timer's handler. This is longer than any such. */
const LONGEST_HANDLER = 200_000;
const INTERRUPTS_BACK = 3;

async function mistakesIn(situation: Situation): Promise<Finding[]> {
  const { scene, waits } = situation;
  const finding = (cpu: number, account: Pick<Finding, 'id' | 'paragraphs'>): Finding => ({
    ...account,
    kind: 'hang',
    at: scene.machine.instructions,
    cpu,
  });
  const unreturned = waits.find(({ skippedIret }) => skippedIret);
  if (unreturned) return [finding(unreturned.cpu, await explainSkippedIret(situation, unreturned))];
  const stuck: Stuck[] = [];
  for (const wait of waits) {
    const found = await stuckIn(situation, wait);
    if (found) stuck.push(found);
  }

  const findings = (await explainVirtio(situation, stuck)).map((account) =>
    finding(stuck.at(0)?.wait.cpu ?? 0, account),
  );
  if (findings.length > 0) return findings;
  for (const route of heldBack(situation, stuck)) {
    const { id, heading, detail, advice } = await explainBlocker(scene, route, route.blocker);
    findings.push(
      finding(route.cpu, { id, paragraphs: [heading, await describeWaits(situation), detail, advice] }),
    );
  }
  if (findings.length > 0) return findings;
  if (neverWakes(scene.machine)) return [finding(0, await haltForEver(situation))];
  for (const each of stuck) {
    const account = await explainStuck(situation, each);
    if (account) return [finding(each.wait.cpu, account)];
  }
  return [];
}

/** The present if the machine waits then, or else the moment at which an interrupt lately broke into a wait. */
async function momentOfRest(scene: Scene): Promise<{ at: number; situation: Situation }> {
  const { machine, past } = scene;
  const now = machine.instructions;
  const present = { at: now, situation: await assess(scene) };
  if (present.situation.waiting) return present;
  const interrupts = machine.probes.traps
    .recent(now, INTERRUPTS_BACK)
    .filter(
      ({ source, at }) => source === 'interrupt' && at >= Math.max(past.earliest, now - LONGEST_HANDLER),
    );
  // Each look at several processors is dear, since it must span a turn of each.
  for (const { at } of interrupts.slice(machine.cpus.length > 2 ? -1 : 0).reverse()) {
    const situation = await past.visit(at, () => assess(scene));
    if (situation.waiting) return { at, situation };
  }
  return present;
}

export async function explainHang(scene: Scene, occasion: Occasion): Promise<Finding[]> {
  const storm = occasion === 'halt' ? undefined : await explainStorm(scene);
  if (storm) return [storm];
  const { at, situation } = await momentOfRest(scene);
  return scene.past.visit(at, async () => {
    const findings = await mistakesIn(situation);
    if (findings.length > 0 || occasion !== 'asked') return findings;
    return [{ ...(await answer(situation)), kind: 'hang', at, cpu: 0 }];
  });
}
