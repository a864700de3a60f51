/** An interrupt that comes again the moment its handler returns, so that nothing else ever runs. */
import type { Trap } from '../../cpu/probes/probe.ts';
import { duration } from '../../inspect/devices/source.ts';
import { interruptRoutes } from '../../inspect/devices/waking.ts';
import { type Finding, words } from '../finding.ts';
import { count, place, vectorNumber } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { nextMnemonic } from './accesses.ts';
import { handlerOf, whoSet } from './blame.ts';
import { explainBlocker, interruptName } from './blockers.ts';

/** So many in a row at one instruction, of which the last few are checked to have followed an `iret`. */
const IN_A_ROW = 32;
const CHECKED = 3;
const LOGGED = 1024;

async function followsReturn({ machine, past }: Scene, { at, cpu }: Trap): Promise<boolean> {
  if (at <= past.earliest) return false;
  return past.visit(at - 1, () => nextMnemonic(machine.cpus[cpu]) === 'iret');
}

async function stormOn(scene: Scene, cpu: number): Promise<Trap[] | undefined> {
  const { probes, instructions } = scene.machine;
  const own = probes.traps
    .recent(instructions, LOGGED)
    .filter((trap) => trap.cpu === cpu && trap.source === 'interrupt');
  const run = own.slice(-IN_A_ROW);
  const last = run.at(-1);
  if (!last || run.length < IN_A_ROW || run.some(({ address }) => address !== last.address)) return undefined;
  // It has blown over if more has run since than in all of it.
  if (instructions - last.at > last.at - run[0].at) return undefined;
  for (const trap of run.slice(-CHECKED)) if (!(await followsReturn(scene, trap))) return undefined;
  return run;
}

export async function explainStorm(scene: Scene): Promise<Finding | undefined> {
  const { machine, symbols, past } = scene;
  for (const { id: cpu } of machine.cpus) {
    const run = await stormOn(scene, cpu);
    if (!run) continue;
    // A timer may get a word in now and then.
    const times = (trap: Trap): number => run.filter(({ vector }) => vector === trap.vector).length;
    const last = run.reduce((most, trap) => (times(trap) >= times(most) ? trap : most));
    const { vector, at, address } = last;
    const { routes, time } = await past.visit(at, () => ({
      routes: interruptRoutes(machine),
      time: machine.clock.now,
    }));
    // A slave that the master does not know of is never acknowledged, and so asks for ever.
    const orphan = routes.find(({ blocker, requested }) => requested && blocker?.is === 'no-cascade');
    if (orphan?.blocker) {
      const { id, heading, detail, advice } = await explainBlocker(scene, orphan, orphan.blocker);
      return { id, kind: 'hang', at, cpu, paragraphs: [heading, detail, advice] };
    }
    const candidates = routes.filter((each) => each.vector === vector && each.unmasked);
    const route =
      candidates.find(({ source }) => source.raised) ?? candidates.find(({ source }) => source.coming);
    const name = route ? interruptName(route) : `vector ${vectorNumber(vector)}`;
    const handler = handlerOf(scene, cpu, vector);
    const paragraphs = [
      words`Interrupt storm: ${name} comes again as soon as its handler returns.`,
      words`The code that it interrupts, at ${place(symbols, address)}, has not moved during the last ${count(run.length, 'interrupt')}.`,
    ];
    if (route?.source.raised) {
      paragraphs.push(
        words`The device keeps its line up until it is served, and ${handler} does not do that. An EOI tells only the controller.`,
        words`In the handler, before the EOI, ${route.source.service ?? 'acknowledge the device'}.`,
      );
    } else if (route?.source.kind === 'timer') {
      const first = await past.visit(Math.max(run[0].at, past.earliest), () => machine.clock.now);
      const each = duration((time - first) / Math.max(1, run.indexOf(last)));
      paragraphs.push(
        words`The timer is faster (${route.source.state}) than ${handler}, which takes about ${each}. ${await whoSet(scene, route.source.setting, 'Its count')}`,
        words`Give it a larger count, or do less in the handler. The count is a divisor, not a frequency.`,
      );
    } else
      paragraphs.push(
        words`Something in ${handler} likely raises it again. Check what that writes to the device.`,
      );
    return { id: 'interrupt-storm', kind: 'hang', at, cpu, paragraphs };
  }
  return undefined;
}
