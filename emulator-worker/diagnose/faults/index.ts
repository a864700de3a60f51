/** The findings about faults: a triple fault, a panic, a fault that repeats for ever, and any trap on request. */

import { RFLAGS } from '../../arch/registers.ts';
import type { Site, Trap } from '../../cpu/probes/probe.ts';
import { type Finding, type Words, words } from '../finding.ts';
import { count, gate, hex, moment, place, sentences, vectorName } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { codeAt, isInBios } from '../writers.ts';
import { accountOf, type Chain, chainAt, links } from './chain.ts';
import { frameOf, hasReturned, trapAt } from './frame.ts';
import { entryWithoutStack, faultsBefore, openFault } from './handlers.ts';
import { type Repeat, repeatOf } from './repeats.ts';
import { ran, sameState, stepOf } from './step.ts';

/** A stack that overflows into the kernel may cause a few runs of other faults before the end. */
const LAST_GASPS = 32;
const SPIN_STEPS = 400;
/** A fault that has not come for this many of its periods has stopped. */
const QUIET_PERIODS = 4;
const TURNS = 100_000;

function capitalised([first, ...rest]: Words): Words {
  return typeof first === 'string' ? [first[0].toUpperCase() + first.slice(1), ...rest] : [first, ...rest];
}

/** The caller of the code that trapped, and the earlier fault that it was handling, if any. */
function surroundings(scene: Scene, { at, cpu }: Site): Promise<Words> {
  return scene.past.visit(at, async () => {
    const frame = await openFault(scene, cpu);
    const step = stepOf(scene.machine, cpu);
    const within =
      frame &&
      !ran(step, 'iret') &&
      words`This happened inside the handler of an earlier ${trapAt(scene, frame.trap)}.`;
    // After a wild jump the stack is no guide to the callers.
    const code = step.code && step.cpl === 0 ? await codeAt(scene, cpu, step.address, at) : [];
    return sentences(code.includes(', called from ') && words`This was in ${code}.`, within);
  });
}

async function findingOf(
  scene: Scene,
  chain: Chain,
  heading: (event: Words) => Words,
  ending: Words,
  kind: Finding['kind'] = 'fault',
): Promise<Finding> {
  const { at, cpu } = chain.trap;
  const { id, event, paragraphs } = await accountOf(scene, chain);
  const last = sentences(await surroundings(scene, chain.trap), ending);
  return {
    id: id ?? 'trap',
    kind,
    at,
    cpu,
    paragraphs: [heading(event), ...paragraphs, last].filter(({ length }) => length > 0),
  };
}

/** For a trap that history no longer reaches. */
function forgotten(scene: Scene, trap: Site, lead: string): Finding {
  return {
    id: 'trap',
    kind: 'fault',
    at: trap.at,
    cpu: trap.cpu,
    paragraphs: [
      words`${lead} at ${place(scene.symbols, trap.address)}.`,
      [
        'The recorded past does not reach back to that moment, so no more can be said. Run the machine from its start to have it explained.',
      ],
    ],
  };
}

function times({ count: repeats, overflowed }: Repeat): string {
  return `${overflowed ? 'at least ' : ''}${count(repeats, 'time')}`;
}

/** The handler that faulted and so called itself, until the stack ran out. */
async function runaway(scene: Scene, end: Site): Promise<Repeat | undefined> {
  const faults = faultsBefore(scene.machine, end);
  const ends = faults.flatMap((trap, index) =>
    trap.address === faults[index + 1]?.address ? [] : [index + 1],
  );
  for (const length of ends.slice(-LAST_GASPS)) {
    const repeat = await repeatOf(scene, faults.slice(0, length));
    if (repeat?.nested && !(await hasReturned(scene, faults[length - 1], end.at))) return repeat;
  }
  return undefined;
}

/** The machine has just stopped with a triple fault. */
export async function explainTripleFault(scene: Scene): Promise<Finding> {
  const { machine, symbols } = scene;
  const [last] = machine.probes.traps.recent(machine.instructions + 1, 1);
  const chain = last && (await chainAt(scene, last));
  if (!chain) return forgotten(scene, last ?? stepOf(machine, machine.runningCpu), 'Triple fault');
  const heading = (event: Words): Words => words`Triple fault. It began with ${event}.`;
  const ending = `${links(chain)}, then a triple fault, which resets a real PC.`;
  const lost = await entryWithoutStack(scene, chain.trap);
  if (lost)
    return findingOf(scene, lost, heading, words`The end came at ${moment(symbols, chain.trap)}: ${ending}`);
  const repeat = await runaway(scene, chain.trap);
  const first = repeat && (await chainAt(scene, repeat.first));
  if (!repeat || !first) return findingOf(scene, chain, heading, words`The whole chain: ${ending}`);
  return findingOf(
    scene,
    first,
    heading,
    words`Its own handler leads to that instruction, so it came again, ${times(repeat)}, each with one more frame on the stack, until the stack overflowed. The end came at ${moment(symbols, chain.trap)}: ${ending}`,
  );
}

/** Where the trap led, if it led anywhere. */
async function outcome(scene: Scene, chain: Chain): Promise<Words> {
  const { symbols } = scene;
  const { trap, faults } = chain;
  const whole = faults.length > (trap.source === 'fault' ? 1 : 0) && `The whole chain: ${links(chain)}`;
  if (faults.at(-2)?.evidence.rule === 'double-fault') return words`${whole || ''}, then a triple fault.`;
  const last = faults.at(-1);
  const { handler, slot } = await frameOf(scene, { ...trap, ...last });
  const { vector } = last ?? trap;
  const route = handler.mode === 'real' ? `entry ${hex(vector)} of the vector table` : gate(vector);
  return sentences(
    whole && `${whole}.`,
    words`The processor went through ${route} to ${moment(symbols, handler)}${handler.cpl === trap.cpl ? '' : `, from ring ${trap.cpl} to ring ${handler.cpl}`}, and saved the return address at ${hex(slot)}.`,
  );
}

/** Any entry of the trap log. */
export async function explainTrap(scene: Scene, trap: Trap): Promise<Finding> {
  const chain = await chainAt(scene, trap);
  if (!chain) return forgotten(scene, trap, `The log has ${vectorName(trap.vector, trap.errorCode)}`);
  return findingOf(scene, chain, (event) => words`${capitalised(event)}.`, await outcome(scene, chain));
}

/** Whether a processor has halted for good, or goes round a loop that changes nothing. */
async function isStuck(scene: Scene, { at: since, cpu: id }: Site): Promise<boolean> {
  const { instructions: now, cpus } = scene.machine;
  const { activity, systemFlags, rip } = cpus[id];
  if (activity === 'halted') {
    // With interrupts on it may be waiting for a disk, unless all that follows is a jump back.
    const { code } = stepOf(scene.machine, id);
    const target = code?.mnemonic === 'jmp' ? code.operands[0] : undefined;
    return !(systemFlags & RFLAGS.IF) || (target?.kind === 'relative' && target.displacement < 0);
  }
  const here = stepOf(scene.machine, id);
  let visits = 0;
  const { machine, past } = scene;
  await past.follow(Math.max(since, now - (cpus.length > 1 ? TURNS : SPIN_STEPS)), now, () => {
    if (machine.runningCpu === id && cpus[id].rip === rip && sameState(stepOf(machine, id), here)) visits++;
    return visits > 2;
  });
  return visits > 2;
}

/** A kernel that took a fault, and halts or spins without having left the handler. */
export async function explainPanic(scene: Scene): Promise<Finding | undefined> {
  const { machine, symbols } = scene;
  for (const cpu of machine.cpus) {
    const lost = await entryWithoutStack(scene, { at: machine.instructions, cpu: cpu.id });
    if (lost)
      return findingOf(scene, lost, (event) => words`The kernel has had no stack since ${event}.`, []);
    const frame = await openFault(scene, cpu.id);
    const chain = frame && (await isStuck(scene, frame.trap)) && (await chainAt(scene, frame.trap));
    if (!frame || !chain) continue;
    const halted = cpu.activity === 'halted';
    const here = place(symbols, stepOf(machine, cpu.id).address - (halted ? 1n : 0n));
    const whole =
      (chain.faults.length > 1 || chain.trap.source !== 'fault') && `The whole chain: ${links(chain)}.`;
    return findingOf(
      scene,
      chain,
      (event) => words`The kernel stopped after ${event}.`,
      sentences(
        whole,
        words`The handler, ${moment(symbols, frame.handler)}, never returned: the kernel ${halted ? 'halted' : 'spins'} at ${here}.`,
      ),
    );
  }
  return undefined;
}

export async function explainRepeatedFault(scene: Scene): Promise<Finding | undefined> {
  const { machine, symbols } = scene;
  const now = machine.instructions;
  for (const { id } of machine.cpus) {
    const faults = faultsBefore(machine, { at: now, cpu: id });
    const [previous, last] = faults.slice(-2);
    if (!last || now - last.at > QUIET_PERIODS * (last.at - previous.at) + TURNS) continue;
    const repeat = await repeatOf(scene, faults);
    const chain = repeat && (await chainAt(scene, repeat.first));
    if (!repeat || !chain) continue;
    const entry = (await frameOf(scene, repeat.first)).handler;
    const handler = isInBios(entry.address) ? "the BIOS's own" : moment(symbols, entry);
    const finding = await findingOf(
      scene,
      chain,
      (event) => words`The same fault repeats for ever: ${event}.`,
      repeat.nested
        ? words`It has come ${times(repeat)}: its handler, ${handler}, leads to that instruction again, each time deeper in the stack.`
        : words`It has come ${times(repeat)}. A fault returns to the instruction that caused it, and the handler, ${handler}, returns without removing the cause. It must mend it, end the program or stop.`,
      'hang',
    );
    return { ...finding, id: 'repeated-fault' };
  }
  return undefined;
}
