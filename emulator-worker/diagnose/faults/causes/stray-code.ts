/** How the processor came to run something that is not code. */
import { VECTOR } from '../../../arch/registers.ts';
import { PAGE_BYTES } from '../../../bus/ram.ts';
import { RCX } from '../../../cpu/decode/instruction.ts';
import { MSR } from '../../../cpu/system/msrs.ts';
import { type Words, words } from '../../finding.ts';
import { datum, gate, hex, moment, place, sentences } from '../../phrases.ts';
import { blameLinear, stackRanOver, whoSet } from '../blame.ts';
import { type Cause, type Failure, type Insight, isFetch, lookBack } from '../failure.ts';
import { gateAddress, gateFor } from '../frame.ts';
import { isBacked, peek, physicalOf } from '../memory.ts';
import { blameGate } from '../rules/gates.ts';
import { following, ran, type Step, stepAt, trailTo } from '../step.ts';
import { interruptReturn } from './interrupt-return.ts';
import { functionReturn } from './returns.ts';
import { stackWithoutMemory } from './stacks.ts';
import { holderOf, originOf } from './value-origin.ts';

/** What fills memory that holds no code: zeros, a linker's `int3`, and the ones read where nothing is. */
const FILLERS: Readonly<Record<number, string>> = {
  0x00: 'zeroed memory',
  0xcc: 'padding',
  0xff: 'all ones',
};
const MOST_SEARCHES = 4;
/** Data may decode as this many instructions in a row before one faults. */
const LUCKY_STEPS = 16;

function fillerOf({ bytes }: Step): string | undefined {
  return bytes.length > 1 && bytes[0] === bytes[1] ? FILLERS[bytes[0]] : undefined;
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
  if (![...trail, step].some((each) => fillerOf(each) && (each === step || each.bytes[0] === 0)))
    return undefined;
  for (let search = 0; ; search++) {
    const index = trail.findIndex((each) =>
      each.bytes[0] === step.bytes[0] || each.bytes[0] === 0 ? fillerOf(each) : false,
    );
    if (index < 0) break;
    [step, trail] = [trail[index], trail.slice(0, index)];
    if (index > LUCKY_STEPS || search === MOST_SEARCHES) break;
    step = await startOfSlide(failure, step);
    trail = await trailTo(failure, step);
  }
  return { ...failure, step, trail };
}

async function throughGate(failure: Failure, vector: number, target: bigint): Promise<Cause> {
  const { cpu, symbols, step } = failure;
  const { said, step: writer = step } = await blameGate(failure, vector, 0);
  const led = words`At ${moment(symbols, step)} the processor went through ${gate(vector)}, whose handler address is ${hex(target)}`;
  const upper = cpu.longModeActive && peek(cpu, gateAddress(cpu, vector) + 8n, 8);
  if (upper && (upper >> 40n) % 256n === 0x8en) {
    return {
      id: 'gate-size',
      why: sentences(words`${led}. Its second half looks like another gate.`, said),
      fix: 'In long mode a gate has 16 bytes, not 8: bits 63 to 32 of the address follow, and then 4 bytes of zeros.',
    };
  }
  const offset = gateFor(cpu, vector)?.offset;
  // The kernel's own code shows which upper bits a handler's address should have.
  for (const bits of offset ? [32, 16] : []) {
    const whole = writer.address - BigInt.asUintN(bits, writer.address) + target;
    const symbol = symbols.symbolAt(whole);
    if (
      target >> BigInt(bits) ||
      whole === target ||
      (symbol ? symbol.start !== whole : !isBacked(cpu, whole))
    )
      continue;
    return {
      id: 'gate-offset-truncated',
      why: sentences(
        words`${led}. That is likely just the low ${bits} bits of ${place(symbols, whole)}, at ${hex(whole)}.`,
        said,
      ),
      fix: `A gate holds the address in pieces: bits 15 to 0, bits 31 to 16${cpu.longModeActive ? ', and bits 63 to 32' : ''}. Fill in each, from a variable wide enough for the whole.`,
    };
  }
  return {
    id: 'gate-offset',
    why: sentences(words`${led}.`, said),
    fix: "Put the handler's address in the gate, and check the shifts that split it into pieces.",
  };
}

async function throughPointer(failure: Failure, target: bigint): Promise<Insight> {
  const { step, symbols } = failure;
  const holder = holderOf(step, step.code?.operands[0]);
  const origin = holder === undefined ? undefined : await originOf(failure, holder, 'The pointer');
  const why = sentences(
    words`${moment(symbols, step)} ${ran(step, 'call') ? 'called' : 'jumped'} through a pointer, which was ${hex(target)}.`,
    origin?.said,
  );
  if (target < PAGE_BYTES)
    return {
      id: 'null-function-pointer',
      why,
      fix: 'Set the pointer before it is called, or test it first.',
    };
  return {
    id: 'bad-function-pointer',
    why,
    fix: 'Check that pointer, and any index that chose it. If it is right, the code has not been loaded or mapped there.',
  };
}

/** The failure's step is a transfer that went to `target`. Undefined if nothing is wrong with the transfer. */
async function transfer(failure: Failure, target: bigint): Promise<Insight | undefined> {
  const { step, symbols } = failure;
  if (step.trap) return throughGate(failure, step.trap.vector, target);
  if (ran(step, 'ret')) return stackWithoutMemory(failure) ?? functionReturn(failure);
  if (ran(step, 'iret')) return stackWithoutMemory(failure) ?? interruptReturn(failure);
  if (ran(step, 'call', 'jmp') && step.code?.operands[0].kind !== 'relative')
    return throughPointer(failure, target);
  if (ran(step, 'syscall', 'sysenter')) {
    const [name, msr] = ran(step, 'syscall') ? ['LSTAR', MSR.lstar] : ['SYSENTER_EIP', MSR.sysenterEip];
    return {
      id: 'syscall-entry',
      why: sentences(
        words`The system call at ${moment(symbols, step)} jumped to the address in ${name}, which is ${hex(target)}.`,
        await whoSet(failure, msr, name),
      ),
      fix: `Write the whole address of the kernel's entry code to MSR ${hex(msr)}: the low half in EAX, the high half in EDX.`,
    };
  }
  if (!ran(step, 'sysret')) return undefined;
  const origin = await originOf(failure, RCX, 'That');
  return {
    id: 'sysret-address',
    why: sentences(
      words`The \`sysret\` at ${moment(symbols, step)} returns to the address in RCX, which was ${hex(target)}.`,
      origin?.said,
    ),
    fix: '`syscall` leaves the return address in RCX and the flags in R11, and any C function may change both: save and restore them.',
  };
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
  if (writer && accident === 'stack') return stackRanOver(failure, "the kernel's code", writer);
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
    (each, at) => each.trap || ![each.address, following(each)].includes(steps[at + 1].address),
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

export async function ranIntoFiller(failure: Failure): Promise<Insight | undefined> {
  const filler = await firstFiller(failure);
  if (!filler) return undefined;
  const { step, trail, symbols } = filler;
  const came = await arrival(filler, LUCKY_STEPS);
  const cause = await certainCause(filler, came);
  const slide = words`The processor had been running what is not code since it reached ${landing(filler)}.`;
  if (cause) return { ...cause, why: sentences(cause.why, step.at < failure.step.at && slide) };
  if (came?.since === 0) {
    return {
      id: 'jump-to-no-code',
      why: sentences(words`${moment(symbols, came.from)} went to ${landing(filler)}.`, came.insight?.why),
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

/** If the target is a function, or a user's page, its mapping is more likely at fault than the jump. */
async function refusedFetch(failure: Failure): Promise<Insight | undefined> {
  const { step, symbols, cpu } = failure;
  const came = await arrival(failure, 0);
  if (!came) return undefined;
  const { insight, from } = came;
  const named = symbols.symbolAt(step.address)?.start === step.address;
  const meant = step.address >= PAGE_BYTES && (named || (isBacked(cpu, step.address) && step.cpl > 0));
  if (insight?.id !== undefined)
    return meant && GUESSES.includes(insight.id) ? { why: insight.why } : insight;
  return meant ? undefined : (insight ?? { why: words`It came there from ${moment(symbols, from)}.` });
}

export async function strayCode(failure: Failure): Promise<Insight | undefined> {
  const { step, fault, delivering, trap } = failure;
  const { evidence } = fault;
  // A linker pads code with `int3`, which fails on the way to a handler, and yet is the first cause.
  const filler =
    delivering.length === 0 || (trap.source === 'fault' && delivering[0] === VECTOR.BP)
      ? await ranIntoFiller(failure)
      : undefined;
  if (filler) return filler;
  if (delivering.length > 0) {
    return 'target' in evidence ? throughGate(failure, delivering[0], evidence.target) : undefined;
  }
  if (ran(step, 'sysret') && evidence.rule === 'non-canonical') return transfer(failure, evidence.address);
  if ('target' in evidence) return transfer(failure, evidence.target);
  if (isFetch(failure)) return evidence.rule === 'reserved-bit' ? undefined : refusedFetch(failure);
  if (evidence.rule !== 'invalid-instruction' && evidence.rule !== 'instruction-too-long') return undefined;
  return certainCause(failure, await arrival(failure, LUCKY_STEPS));
}
