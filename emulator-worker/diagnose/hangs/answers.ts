/** What there is to say when no single mistake stands out. */
import { IRQ } from '../../devices/pc-layout.ts';
import { getsThrough, type Route } from '../../inspect/devices/route.ts';
import { type Finding, type Words, words } from '../finding.ts';
import { listOf, sentences } from '../phrases.ts';
import { whoClearedIf } from './blame.ts';
import { explainBlocker, interruptName } from './blockers.ts';
import type { Situation } from './situation.ts';
import { describeWaits } from './where.ts';

type Account = Pick<Finding, 'id' | 'paragraphs'>;

/** The interrupts that a first kernel is likely to be hoping for. */
const USUAL_IRQS: readonly (number | undefined)[] = [IRQ.timer, IRQ.keyboard, IRQ.com1];

const EMPTY_LOOP =
  'Only handlers will run, since no branch leads out of that loop. If it is meant to wait for a variable, declare that volatile.';

async function whyNot({ scene }: Situation, routes: readonly Route[]): Promise<Words[]> {
  const paragraphs: Words[] = [];
  for (const route of routes) {
    if (!route.blocker) continue;
    const { heading, detail, advice } = await explainBlocker(scene, route, route.blocker);
    paragraphs.push(sentences(heading, detail, advice));
  }
  return paragraphs;
}

/** A halt with interrupts on, when none can come. */
export async function haltForEver(situation: Situation): Promise<Account> {
  const usual = situation.routes.filter(({ source }) => USUAL_IRQS.includes(source.irq));
  return {
    id: 'endless-halt',
    paragraphs: [
      words`The kernel waits for an interrupt, and none can come.`,
      await describeWaits(situation),
      ...(await whyNot(situation, usual)),
      words`Enable the one that it waits for. If it is meant to stop here, run cli before hlt.`,
    ],
  };
}

/** For a user who asks, when nothing is wrong as far as can be told. */
export async function answer(situation: Situation): Promise<Account> {
  const { scene, waits, routes, listensTo } = situation;
  const where = await describeWaits(situation);
  const ticking = routes.filter((route) => route.source.kind === 'timer' && getsThrough(route));
  const ticks = ticking.length > 0 && words`It gets ${listOf(ticking.map(interruptName))}.`;
  const started = waits.filter(({ state }) => state !== 'unstarted');
  if (started.every(({ state, interruptsOn }) => state === 'halted' && !interruptsOn)) {
    const advice = 'That is the usual way to stop. If the kernel should go on, run sti before hlt.';
    const why = sentences(where, await whoClearedIf(scene, started[0].cpu));
    return {
      id: 'finished',
      paragraphs: [words`The kernel has halted with interrupts off, so nothing can wake it.`, why, [advice]],
    };
  }
  const unheard = routes.filter(
    ({ source }) => source.kind === 'input' && source.unread && !listensTo.includes(source.title),
  );
  const ignored = unheard.map(({ source }) => words`What was typed on ${source.title} has not been read.`);
  const busy = started.some(({ state, asks }) => state === 'working' && asks.length === 0);
  if (listensTo.length > 0 && !busy) {
    const empty = started.some(
      ({ state, loop }) => state === 'looping' && loop?.exits.length === 0 && loop.polled.length === 0,
    );
    const terminal = listensTo.some((title) => title !== 'the keyboard');
    const panels = [terminal && 'the terminal', listensTo.includes('the keyboard') && 'the screen'].filter(
      (each) => each !== false,
    );
    return {
      id: 'waiting-for-input',
      paragraphs: [
        words`The guest is waiting for input.`,
        sentences(where, words`It listens to ${listOf(listensTo)}.`, ticks, ...ignored),
        sentences(words`Type in ${listOf(panels, 'or')}.`, empty && EMPTY_LOOP),
      ],
    };
  }
  const rest = [sentences(where, ticks, ...ignored), ...(await whyNot(situation, busy ? [] : unheard))];
  if (busy || !situation.waiting) {
    const advice = words`It may be a long computation or a delay. Pause it and step, or look at the backtrace, to see whether it gets anywhere.`;
    return {
      id: 'running',
      paragraphs: [words`The guest is running, and waits for nothing that is blocked.`, ...rest, advice],
    };
  }
  const advice = words`It listens to no input device. If it is asleep, it will go on when its time is up.`;
  return { id: 'idle', paragraphs: [words`The guest is idle between interrupts.`, ...rest, advice] };
}
