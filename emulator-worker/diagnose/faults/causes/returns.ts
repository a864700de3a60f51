/** A `ret` that finds something other than its return address, or returns to where nothing follows. */

import { words } from '../../finding.ts';
import { count, hex, moment, place, sentences } from '../../phrases.ts';
import { blameLinear } from '../blame.ts';
import { type Cause, type Failure, lookBack } from '../failure.ts';
import { distance, isReturnAddress, peek } from '../memory.ts';
import { segmentName, stackSlot } from '../names.ts';
import { following, ran, type Step, stepAt } from '../step.ts';

const LARGEST_IMBALANCE = 256n;
const NEARBY_ITEMS = [0, 1, -1, 2, -2, 3, -3];
const RECENT_STEPS = 200;
const CALLS_SEARCHED = 5_000_000;

function imbalance(slot: bigint, stack: bigint): string {
  return `${count(distance(slot, stack), 'byte')} too ${slot > stack ? 'few' : 'many'} were popped`;
}

/** The call or the trap that the running function was entered by, if the trail reaches it. */
function entryOf({ trail }: Failure): Step | undefined {
  let depth = 0;
  return trail.findLast((step) => {
    if (ran(step, 'ret', 'iret')) depth++;
    return (ran(step, 'call') || step.trap !== undefined) && depth-- === 0;
  });
}

/** The failure's step is the `ret`. Undefined if it returns to where it should. */
export async function functionReturn(failure: Failure): Promise<Cause | undefined> {
  const { cpu, step, symbols } = failure;
  const word = step.code?.operandSize ?? step.codeSize;
  const target = peek(cpu, step.stack, word) ?? 0n;
  const {
    write,
    step: writer,
    before = 0n,
    said,
    who = [],
  } = await blameLinear(failure, step.stack, { bytes: word, byte: 0 });
  const took = words`The \`ret\` at ${moment(symbols, step)} took ${hex(target)} from ${stackSlot(step.stack)}`;
  const entry = entryOf(failure);

  const slot = entry && entry.stack - BigInt(word);
  if (
    entry &&
    slot !== undefined &&
    !entry.trap &&
    slot !== step.stack &&
    distance(slot, step.stack) <= LARGEST_IMBALANCE
  ) {
    return {
      id: 'stack-unbalanced',
      why: words`${took}, but the call at ${moment(symbols, entry)} left the return address at ${hex(slot)}: ${imbalance(slot, step.stack)}.`,
      fix: 'Make every path through the function pop exactly what it pushed.',
    };
  }
  if (writer && write.by === 'trap') {
    return {
      id: 'handler-without-iret',
      why: words`${took}, which is part of the frame of an interrupt at ${moment(symbols, writer)}. Its handler likely ended with \`ret\`, as an ordinary function does, and left the frame on the stack.`,
      fix: 'A handler must end with `iret`: enter it through an assembly stub, or give it `__attribute__((interrupt))`.',
    };
  }
  if (ran(writer, 'call') && isReturnAddress(cpu, target, step.codeSize)) return undefined;
  if (
    writer &&
    (ran(writer, 'call') ||
      isReturnAddress(cpu, before, step.codeSize) ||
      (slot === step.stack && !entry?.trap))
  ) {
    const whole = ran(writer, 'call')
      ? await blameLinear(failure, step.stack, { bytes: word })
      : { who, step: writer };
    const was =
      isReturnAddress(cpu, before, step.codeSize) && !ran(writer, 'call')
        ? words`, which led back to ${place(symbols, before - 1n)},`
        : [];
    if (ran(whole.step, 'call')) return undefined;
    return {
      id: 'return-address-overwritten',
      why: words`${took}. The return address there${was} was overwritten by ${whole.who ?? []}.`,
      fix: 'That is likely a write past the end of a local array: check its length.',
    };
  }
  // A new task is started by pushing its address and returning to it.
  if (symbols.symbolAt(target)?.start === target && target !== 0n) return undefined;
  return {
    id: 'return-without-call',
    why: sentences(words`${took}, where no \`call\` had put a return address.`, said),
    fix: 'The first function of a kernel, a thread or a program has nothing to return to: end it with a loop around `hlt`, or with an exit call. If the stack was built by hand, check its layout.',
  };
}

/** A stub that restores a segment register from another slot than the one it saved it in. */
export async function wrongSlotPopped(failure: Failure): Promise<Cause | undefined> {
  const { step, symbols, delivering } = failure;
  const popped = step.code?.operands.at(0);
  if (delivering.length > 0 || !ran(step, 'pop') || popped?.kind !== 'segment') return undefined;
  for (const items of NEARBY_ITEMS) {
    const slot = step.stack + BigInt(items * step.codeSize);
    const { step: writer } = await blameLinear(failure, slot, { bytes: 1 });
    const pushed = ran(writer, 'push') ? writer?.code?.operands.at(0) : undefined;
    if (!writer || pushed?.kind !== 'segment' || pushed.index !== popped.index) continue;
    if (items === 0) return undefined;
    return {
      id: 'stack-unbalanced',
      why: words`The \`pop\` reads ${stackSlot(step.stack)}, but the \`push\` at ${moment(symbols, writer)} saved ${segmentName(popped.index)} at ${hex(slot)}: ${imbalance(slot, step.stack)}.`,
      fix: 'Pop in the reverse order of the pushes, and take the arguments of a call off the stack after it.',
    };
  }
  return undefined;
}

/** Whether an address was reached by a `call` before a moment. */
async function wasCalled(failure: Failure, { at, cpu, address }: Step): Promise<boolean> {
  const { past } = failure;
  const [first] = await past.observe(Math.max(past.earliest, at - CALLS_SEARCHED), at, [
    { kind: 'code', address },
  ]);
  return (
    first !== undefined &&
    first.site.at > past.earliest &&
    ran(await stepAt(failure, { at: first.site.at - 1, cpu }), 'call')
  );
}

/** A call that was not expected to return, or a `hlt` that was not expected to end, with a function after it. */
export async function fellIntoFunction(failure: Failure): Promise<Cause | undefined> {
  const { symbols } = failure;
  const steps = [...failure.trail.slice(-RECENT_STEPS), failure.step].filter((each) => !ran(each, 'nop'));
  for (const [index, step] of steps.entries()) {
    const last = steps[index - 1];
    const symbol = ran(last, 'ret', 'hlt') ? symbols.symbolAt(step.address) : undefined;
    if (symbol?.start !== step.address || step.trap) continue;
    const resumed = ran(last, 'hlt')
      ? following(last)
      : await lookBack(failure, last, ({ cpu }) => {
          const target = peek(cpu, last.stack, last.codeSize) ?? 0n;
          return isReturnAddress(cpu, target, last.codeSize) ? target : undefined;
        });
    if (resumed === undefined) continue;
    const otherFile = symbols.locate(resumed - 1n).source?.file !== symbols.locate(step.address).source?.file;
    if (!otherFile && !(await wasCalled(failure, step))) continue;
    return {
      id: 'ran-off-the-end',
      why: words`The processor likely ran off the end of the code: after the \`${ran(last, 'hlt') ? 'hlt' : 'call'}\` at ${place(symbols, resumed - 1n)} it went straight on into ${moment(symbols, step)}, which just happens to come next in memory.`,
      fix: 'End that code with a loop around `hlt`, or keep the function that it calls from returning.',
    };
  }
  return undefined;
}
