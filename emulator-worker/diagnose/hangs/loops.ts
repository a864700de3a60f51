/** Findings for a processor that is stuck, when no interrupt is to blame. */
import { decode } from '../../cpu/decode/decoder.ts';
import { MAX_INSTRUCTION_BYTES } from '../../cpu/decode/instruction.ts';
import { codeBits } from '../../inspect/code/position.ts';
import { peekLinear } from '../../inspect/walk.ts';
import { type Finding, type Words, words } from '../finding.ts';
import { datum, sentences } from '../phrases.ts';
import type { LastWrite, Scene } from '../scene.ts';
import { codeOf, writerOf } from '../writers.ts';
import { type Access, isAtomic } from './accesses.ts';
import { whoClearedIf } from './blame.ts';
import { interruptName } from './blockers.ts';
import { followsCli } from './interrupts-off.ts';
import { remarkOn } from './polled-devices.ts';
import type { Situation } from './situation.ts';
import type { Stuck } from './stuck.ts';
import { CODE_SIZES } from './trail.ts';
import { describeWait, describeWaits, nameAccess, processorName } from './where.ts';

type Account = Pick<Finding, 'id' | 'paragraphs'>;

const RELEASE_ADVICE =
  'Release it on every path, early returns too, and do not call code that takes it while holding it.';

const STOPS_ON_PURPOSE =
  'No branch in it leads out, and its function runs cli first, so the kernel likely stops here on purpose, as a panic does. Look at what it printed last, and at its caller.';

async function whoChanged(scene: Scene, change: LastWrite | undefined): Promise<Words> {
  if (!change || change.by === 'nobody') return words`Nothing has changed it since the machine started.`;
  if (change.by === 'unknown')
    return words`Nothing has changed it since instruction ${change.since.toLocaleString('en-US')} or before.`;
  return words`It was last changed by ${await writerOf(scene, change)}.`;
}

/** A lock may be watched with plain reads, but it is taken with an atomic write. */
function isLock({ machine }: Scene, { watched, change, wait }: Stuck): boolean {
  if (watched?.atomic) return true;
  if (change?.by !== 'instruction' || wait.state !== 'looping') return false;
  const cpu = machine.cpus[wait.cpu];
  const bytes = peekLinear(machine.physical, cpu, change.site.address, MAX_INSTRUCTION_BYTES);
  const instruction = decode(bytes, 0, bytes.length, CODE_SIZES[codeBits(cpu)]);
  return typeof instruction !== 'string' && isAtomic(instruction);
}

async function deadlock(situation: Situation, { wait, change }: Stuck, lock: Access): Promise<Account> {
  const { scene } = situation;
  const { machine, symbols } = scene;
  const heading = words`Deadlock on the spin lock at ${datum(symbols, lock.linear, lock.size)}: it is held, and nothing releases it.`;
  const where = await describeWaits(situation);
  if (change?.by !== 'instruction') {
    const advice =
      change?.by === 'unknown'
        ? RELEASE_ADVICE
        : 'The lock was likely never initialised, or something overwrote it. Set it to its free value before its first use.';
    return {
      id: 'spin-lock',
      paragraphs: [heading, where, sentences(await whoChanged(scene, change), advice)],
    };
  }
  const { site } = change;
  const code = await codeOf(scene, site);
  const [latest] = machine.probes.traps.recent(machine.instructions, 1);
  const interrupted =
    latest?.source === 'interrupt' && latest.cpu === wait.cpu && latest.at > site.at && !wait.interruptsOn;
  const own = interrupted
    ? 'An interrupt came while it was held, and its handler likely wants the same lock. Turn interrupts off while holding a lock that a handler takes.'
    : RELEASE_ADVICE;
  const other =
    'That processor must release it first. If each waits for a lock that the other holds, take locks in the same order everywhere.';
  const holder = site.cpu === wait.cpu ? 'This same processor' : processorName(scene, site.cpu);
  return {
    id: 'spin-lock',
    paragraphs: [heading, where, words`${holder} took it at ${code}.`, [site.cpu === wait.cpu ? own : other]],
  };
}

async function unchangedWord(situation: Situation, { wait, change }: Stuck, word: Access): Promise<Account> {
  const { scene, still } = situation;
  const subject = datum(scene.symbols, word.linear, word.size);
  const advice = wait.interruptsOn
    ? 'Check that the handler or processor that should change it runs, and writes this same variable.'
    : 'If an interrupt handler should change it, turn interrupts on before waiting. If other code should, it gets no chance to run.';
  return {
    id: 'polling-memory',
    paragraphs: [
      words`The kernel waits for ${subject} to change, and ${still ? 'nothing can change it' : 'likely nothing will'}.`,
      sentences(await describeWaits(situation), await whoChanged(scene, change)),
      sentences(!wait.interruptsOn && (await whoClearedIf(scene, wait.cpu)), advice),
    ],
  };
}

async function unchangedRegister({ scene }: Situation, { wait }: Stuck, register: Access): Promise<Account> {
  const general =
    'Check which bit the loop tests and in which sense, and that the device was given the command that would change it.';
  return {
    id: 'polling-device',
    paragraphs: [
      words`The kernel polls ${nameAccess(scene, { ...register, tested: undefined })}, and its value does not change.`,
      await describeWait(scene, wait),
      [remarkOn(scene.machine, register) ?? general],
    ],
  };
}

/** A task that was started with IF clear loops as it should. What is missing is the interrupt that would preempt it. */
async function keptOut({ scene, routes }: Situation, cpu: number): Promise<Words> {
  const pending = routes.find(
    (route) => route.cpu === cpu && route.requested && route.blocker?.is === 'interrupts-off',
  );
  if (!pending) return [];
  return sentences(
    words`That keeps out ${interruptName(pending)}, which is pending.`,
    await whoClearedIf(scene, cpu),
    'If the loop is meant to be interrupted, set IF: run sti, or start the task with RFLAGS = 0x202.',
  );
}

async function endlessLoop(situation: Situation, { wait, loop }: Stuck): Promise<Account> {
  const { scene, still } = situation;
  const stops = loop.exits.length === 0 && !wait.interruptsOn && followsCli(scene, wait);
  const why =
    loop.exits.length === 0
      ? 'No branch in it leads out. If the kernel is meant to stop here, use cli and hlt. If the source waits for a variable that a handler or a device changes, declare it volatile: otherwise the compiler reads it only once.'
      : 'Each round leaves the registers and what it reads as they were, so its condition can never change. Check that the loop advances, and that a list which it follows has no cycle.';
  return {
    id: 'endless-loop',
    paragraphs: [
      words`The kernel is in an endless loop.`,
      sentences(
        await describeWait(scene, wait),
        !still && wait.interruptsOn && 'Its interrupt handlers still run.',
        await keptOut(situation, wait.cpu),
      ),
      [stops ? STOPS_ON_PURPOSE : why],
    ],
  };
}

/** Undefined if the kernel would handle input: then this is how it idles. No input frees a lock or a device. */
export async function explainStuck(situation: Situation, stuck: Stuck): Promise<Account | undefined> {
  const { watched, wait } = stuck;
  if (watched && isLock(situation.scene, stuck)) return deadlock(situation, stuck, watched);
  if (watched && watched.kind !== 'memory') return unchangedRegister(situation, stuck, watched);
  // Another processor may park in a loop while the first does the work.
  const parked = wait.cpu > 0 && (!watched || !situation.waiting);
  if (situation.listensTo.length > 0 || parked) return undefined;
  if (watched) return unchangedWord(situation, stuck, watched);
  return wait.state === 'looping' && situation.waiting ? endlessLoop(situation, stuck) : undefined;
}
