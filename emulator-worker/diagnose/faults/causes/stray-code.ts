/** How the processor came to run something that is not code. */

import { isSet } from '../../../arch/bit-layout.ts';
import { pageEntry } from '../../../arch/page-entry.ts';
import { VECTOR } from '../../../arch/registers.ts';
import { PAGE_BYTES } from '../../../bus/ram.ts';
import { type Words, words } from '../../finding.ts';
import { datum, moment, place, sentences } from '../../phrases.ts';
import { blameLinear, stackRanOver } from '../blame.ts';
import { type Cause, type Failure, type Insight, isFetch, lookBack } from '../failure.ts';
import { isBacked, peek, physicalOf, walkTo } from '../memory.ts';
import { following, ran, type Step, stepAt, trailTo } from '../step.ts';
import { codeMoved } from './address-spaces.ts';
import { throughGate, transfer } from './transfers.ts';

/** What fills memory that holds no code: zeros, a linker's `int3`, and the ones read where nothing is. */
const FILLERS: Readonly<Record<number, string>> = {
  0x00: 'zeroed memory',
  0xcc: 'padding',
  0xff: 'all ones',
};
const VECTOR_TABLE_BYTES = 0x400;
const MOST_SEARCHES = 6;
/** Data may decode as this many instructions in a row before one faults. */
const LUCKY_STEPS = 16;

function fillerOf({ bytes, physical }: Step): string | undefined {
  if (physical !== undefined && physical < VECTOR_TABLE_BYTES) return "real mode's vector table";
  return bytes.length > 1 && bytes[0] === bytes[1] ? FILLERS[bytes[0]] : undefined;
}

/** Two `int3` in a row may be meant, and have been handled. */
function slides(step: Step): boolean {
  return fillerOf(step) !== undefined && !ran(step, 'int3') && step.trap?.source !== 'software';
}

/** Zeros are instructions, so a slide through them may be long. Gives a step near its start. */
async function startOfSlide(failure: Failure, last: Step): Promise<Step> {
  let known = last;
  let stride = 1024;
  for (let growing = true; stride >= 64; stride = growing ? stride * 8 : stride / 2) {
    const at = known.at - stride;
    const step = at < failure.past.earliest ? undefined : await stepAt(failure, { at, cpu: last.cpu });
    if (step && fillerOf(step)) known = step;
    else growing = false;
  }
  return known;
}

/** The failure as seen from the first filler that ran, if any did. */
async function firstFiller(failure: Failure): Promise<Failure | undefined> {
  let { step, trail } = failure;
  if (!fillerOf(step) && !trail.some(slides)) return undefined;
  for (let search = 0; ; search++) {
    const index = trail.findIndex(slides);
    if (index < 0) break;
    [step, trail] = [trail[index], trail.slice(0, index)];
    if (index > 4 * LUCKY_STEPS || search === MOST_SEARCHES) break;
    step = await startOfSlide(failure, step);
    trail = await trailTo(failure, step);
  }
  return { ...failure, step, trail };
}

/** The failure's step is the first that is not code. */
async function overwrittenCode(failure: Failure): Promise<Cause | undefined> {
  const { step, symbols } = failure;
  const {
    step: writer,
    before,
    accident,
    who = [],
  } = await blameLinear(failure, step.address, { bytes: 2, byte: 0 });
  // Code that was never there cannot have been run over.
  const isCode =
    symbols.locate(step.address).source !== undefined || !symbols.symbolAt(failure.trail[0]?.address ?? 0n);
  if (!isCode || (step.physical ?? 0) < VECTOR_TABLE_BYTES) return undefined;
  if (writer && accident === 'stack') return stackRanOver("the kernel's code", who, writer);
  if (!writer || !before || before === peek(failure.cpu, step.address, 2)) return undefined;
  return {
    id: 'code-overwritten',
    why: words`The code at ${place(symbols, step.address)} was likely overwritten, by ${who}.`,
    fix: "Check that write's address and length, and that the allocator does not hand out the kernel's own memory.",
  };
}

function landing({ cpu, step, symbols }: Failure): Words {
  const nothing =
    step.bytes[0] === 0xff && !isBacked(cpu, step.address) && physicalOf(cpu, step.address) !== undefined;
  const what = nothing ? 'no memory at all' : (fillerOf(step) ?? 'no code');
  return words`${datum(symbols, step.address)}, where there is ${what}`;
}

/** Any function may be reached in these ways, so they are to blame only if it faults at once. */
const GUESSES = [
  'bad-function-pointer',
  'gate-offset',
  'syscall-entry',
  'sysret-address',
  'return-without-call',
];

interface Arrival {
  /** The last transfer before the failure's step. */
  readonly from: Step;
  /** What ran since, but for padding. */
  readonly since: number;
  readonly insight: Insight | undefined;
}

async function arrival(failure: Failure, reach: number): Promise<Arrival | undefined> {
  const { trail, step } = failure;
  const steps = [...trail, step];
  const index = trail.findLastIndex(
    (each, at) => ![each.address, following(each)].includes(steps[at + 1].address),
  );
  const since = trail.slice(index + 1).filter((each) => !ran(each, 'nop')).length;
  if (index < 0 || since > reach) return undefined;
  const from = trail[index];
  return {
    from,
    since,
    insight: await lookBack(failure, from, (then) => transfer(then, steps[index + 1].address)),
  };
}

/** The failure's step is the first that is not code. */
async function certainCause(failure: Failure, came: Arrival | undefined): Promise<Cause | undefined> {
  const cause = came?.insight?.id !== undefined ? came.insight : undefined;
  if (cause && !GUESSES.includes(cause.id)) return cause;
  return (await lookBack(failure, failure.step, overwrittenCode)) ?? (came?.since === 0 ? cause : undefined);
}

/** The trail without the calls and interrupts at its end that came back as they should. */
function withoutDetours({ trail, step }: Failure): readonly Step[] {
  const steps = [...trail, step];
  for (let index = steps.length - 1; index > 0 && steps.length - index <= LUCKY_STEPS; index--) {
    const { address, stack } = steps[index];
    if (!ran(steps[index - 1], 'ret', 'iret', 'retf')) continue;
    const resumes = (each: Step): bigint | undefined => {
      if (each.trap) return each.trap.source === 'software' ? following(each) : each.address;
      return ran(each, 'call', 'callf') ? following(each) : undefined;
    };
    const start = steps
      .slice(0, index)
      .findLastIndex((each) => each.stack === stack && resumes(each) === address);
    if (start < 0) break;
    const kept = steps[start].address === address ? start : start + 1;
    steps.splice(kept, index - kept);
    index = kept + 1;
  }
  return steps.slice(0, -1);
}

export async function ranIntoFiller(failure: Failure): Promise<Insight | undefined> {
  const first = await firstFiller(failure);
  if (!first) return undefined;
  const filler = { ...first, trail: withoutDetours(first) };
  const { step, trail, symbols } = filler;
  const came = await arrival(filler, LUCKY_STEPS);
  const cause = (await lookBack(filler, step, codeMoved)) ?? (await certainCause(filler, came));
  const slide = words`The processor had been running what is not code since it reached ${landing(filler)}.`;
  if (cause) return { ...cause, why: sentences(cause.why, step.at < failure.step.at && slide) };
  if (came?.since === 0 && (came.insight || !ran(came.from, 'ret', 'iret'))) {
    return {
      id: 'jump-to-no-code',
      why: sentences(
        words`The instruction at ${moment(symbols, came.from)} went to ${landing(filler)}.`,
        came.insight?.why,
      ),
      fix: 'Check the address, that the code has been loaded or copied there (a BIOS loads only the first 512 bytes), and that it is linked for where it runs.',
    };
  }
  const last = trail.findLast((each) => !ran(each, 'nop'));
  if (!last || fillerOf(last)) return { why: slide };
  return {
    id: 'ran-off-the-end',
    why: words`The processor likely ran off the end of the code: after ${moment(symbols, last)} it went straight on to ${landing(filler)}.`,
    fix: ran(last, 'hlt')
      ? 'An interrupt ends `hlt`, so put it in a loop.'
      : 'End the code with a loop around `hlt`. If more code should follow, check that it is loaded: a BIOS loads only the first 512 bytes.',
  };
}

/** If the target is a function, or has an entry in the page tables, its mapping is more likely at fault than the jump. */
async function refusedFetch(failure: Failure): Promise<Insight | undefined> {
  const { step, symbols, cpu } = failure;
  const came = await arrival(failure, 0);
  if (!came) return undefined;
  const { insight, from } = came;
  const named = symbols.symbolAt(step.address)?.start === step.address;
  const entry = walkTo(cpu, step.address).steps.at(-1)?.entry ?? 0n;
  // User programs may well start at address 0.
  const meant =
    step.address >= PAGE_BYTES ? named || entry !== 0n : step.cpl === 3 && isSet(entry, pageEntry.user);
  if (insight?.id !== undefined)
    return meant && GUESSES.includes(insight.id) ? { why: insight.why } : insight;
  return meant ? undefined : (insight ?? { why: words`It came there from ${moment(symbols, from)}.` });
}

/** A linker pads code with `int3`, which fails on the way to a handler, and yet is the first cause. */
export function raisedByPadding({ step, delivering }: Failure): boolean {
  return delivering[0] === VECTOR.BP && fillerOf(step) !== undefined;
}

export async function strayCode(failure: Failure): Promise<Insight | undefined> {
  const { step, fault, delivering } = failure;
  const { evidence } = fault;
  const filler =
    delivering.length === 0 || raisedByPadding(failure) ? await ranIntoFiller(failure) : undefined;
  if (filler) return filler;
  if (delivering.length > 0) {
    return 'target' in evidence ? throughGate(failure, delivering[0], evidence.target) : undefined;
  }
  if (ran(step, 'sysret') && evidence.rule === 'non-canonical') return transfer(failure, evidence.address);
  if ('target' in evidence) return transfer(failure, evidence.target);
  if (isFetch(failure)) return evidence.rule === 'reserved-bit' ? undefined : refusedFetch(failure);
  if (evidence.rule !== 'invalid-instruction' && evidence.rule !== 'instruction-too-long') return undefined;
  return (await codeMoved(failure)) ?? certainCause(failure, await arrival(failure, LUCKY_STEPS));
}
