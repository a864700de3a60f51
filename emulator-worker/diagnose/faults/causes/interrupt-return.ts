/** An `iret` that does not find the frame which it expects. */

import { RFLAGS } from '../../../arch/registers.ts';
import { isNullSelector } from '../../../arch/selector.ts';
import { type Words, words } from '../../finding.ts';
import { count, hex, listOf, moment, pushesErrorCode, sentences, vectorName } from '../../phrases.ts';
import { blameLinear } from '../blame.ts';
import type { Cause, Failure, Insight } from '../failure.ts';
import { descriptorAt, type Frame, frameOf, hasReturned, itemsAt, trapAt } from '../frame.ts';
import { distance } from '../memory.ts';
import { slotAddress, stackSlot } from '../names.ts';
import { ran, trapsBefore } from '../step.ts';

const ITEM_NAMES = ['the return address', 'CS', 'the flags', 'the stack pointer', 'SS'];
const SUFFIXES: Readonly<Record<number, string>> = { 2: 'iretw', 4: 'iretd', 8: 'iretq' };
const CANDIDATE_TRAPS = 4;
/** A handler that saves every register and restores none is this many items out. */
const MOST_ITEMS_OUT = 24;

/** The frame of the trap whose handler this `iret` ends. */
export async function frameToReturnBy(failure: Failure): Promise<Frame | undefined> {
  const { machine, step, past } = failure;
  const traps = trapsBefore(machine, step).filter(({ at }) => at >= past.earliest);
  for (const trap of traps.slice(-CANDIDATE_TRAPS).reverse()) {
    const frame = await frameOf(failure, trap);
    const near = distance(frame.slot, step.stack) <= MOST_ITEMS_OUT * frame.word;
    if (near && !(await hasReturned(failure, trap, step.at))) return frame;
  }
  return undefined;
}

function wrongWidth({ symbols, step }: Failure, used: number, needed: number): Cause {
  return {
    id: 'iret-width',
    why: words`The \`iret\` at ${moment(symbols, step)} is the ${8 * used}-bit form, which pops items of ${used} bytes, but an interrupt frame here has items of ${needed} bytes.`,
    fix:
      needed === step.codeSize
        ? `Write \`${needed === 4 ? 'iret' : SUFFIXES[needed]}\`${needed === 8 ? ': a plain `iret` is 32-bit even in 64-bit code' : ', assembled as 32-bit code'}.`
        : 'The gate decides the size of the frame: for 32-bit code its type byte is 0x8e, not 0x86.',
  };
}

function unbalanced(failure: Failure, found: Words, extra: bigint): Cause {
  const amount = count(extra < 0n ? -extra : extra, 'byte');
  return {
    id: 'interrupt-stack-unbalanced',
    why: words`The \`iret\` at ${moment(failure.symbols, failure.step)} runs with the stack pointer at ${hex(failure.step.stack)}, but ${found}: ${amount} too ${extra > 0n ? 'few' : 'many'} were popped.`,
    fix: 'Before `iret`, take off exactly what was pushed: the saved registers, and any vector number and error code.',
  };
}

function misplaced(failure: Failure, frame: Frame): Cause {
  const { symbols, step } = failure;
  const { trap, word, slot, hasErrorCode } = frame;
  const extra = slot - step.stack;
  const handler = moment(symbols, frame.handler);
  const iret = moment(symbols, step);
  if (hasErrorCode && extra === BigInt(word)) {
    return {
      id: 'error-code-not-popped',
      why: words`For the ${trapAt(failure, trap)} the processor pushed an error code, ${hex(trap.errorCode ?? 0)}, below the frame. The handler, ${handler}, left it there, so the \`iret\` at ${iret} took it for the return address, and the real return address for CS.`,
      fix: `Drop the error code before \`iret\` (add ${word} to the stack pointer), and push no dummy one for ${vectorName(trap.vector)}. A C handler with the \`interrupt\` attribute needs a second parameter for it.`,
    };
  }
  if (!hasErrorCode && extra === BigInt(-word)) {
    const borrowed = pushesErrorCode(trap.vector) && `Only a real ${vectorName(trap.vector)} has one.`;
    return {
      id: 'error-code-not-pushed',
      why: sentences(
        words`For the ${trapAt(failure, trap)} the processor pushed no error code.`,
        borrowed,
        words`But the handler, ${handler}, popped one item more than it pushed, so the \`iret\` at ${iret} took CS for the return address.`,
      ),
      fix: 'Drop an error code only for exceptions 8, 10 to 14 and 17, or push a dummy one for all other vectors.',
    };
  }
  return unbalanced(
    failure,
    words`the frame of the ${trapAt(failure, trap)} is at ${stackSlot(slot)}`,
    extra,
  );
}

async function overwritten(failure: Failure, frame: Frame): Promise<Cause | undefined> {
  const { cpu, step } = failure;
  const items = itemsAt(cpu, frame.slot, frame.word);
  const index = [1, ...(step.mode === 'long' ? [4] : []), 0].find(
    (each) => items[each] !== frame.items[each],
  );
  if (index === undefined) return undefined;
  const { said } = await blameLinear(failure, frame.slot + BigInt(index * frame.word), { bytes: frame.word });
  return {
    id: 'interrupt-frame-changed',
    why: sentences(
      words`The ${trapAt(failure, frame.trap)} saved ${hex(frame.items[index] ?? 0)} as ${ITEM_NAMES[index]}, but when \`iret\` ran the frame held ${hex(items[index] ?? 0)} there.`,
      said,
    ),
    fix: 'Check that write. A structure for the frame must list its fields from the last one pushed to the first, and be passed by pointer.',
  };
}

/** Whether the second item is a code selector and the third could be RFLAGS. */
function looksLikeFrame({ cpu }: Failure, slot: bigint, word: number): boolean {
  const [, code = 0n, flags = 0n] = itemsAt(cpu, slot, word);
  if (code > cpu.gdtr.limit || isNullSelector(Number(code))) return false;
  // A frame made by hand often has IF alone.
  const plausible = (flags & BigInt(RFLAGS.ONE | RFLAGS.IF)) !== 0n && flags < 2 * RFLAGS.ID;
  return plausible && descriptorAt(cpu, slotAddress(cpu, Number(code)))?.kind === 'code';
}

/** A frame that the kernel built itself, or saved for another task. */
async function builtByHand(failure: Failure, word: number): Promise<Insight> {
  const { cpu, step, symbols } = failure;
  const shifts = Array.from({ length: 2 * MOST_ITEMS_OUT }, (_, n) =>
    BigInt((n % 2 ? -1 : 1) * Math.ceil(n / 2) * word),
  );
  const shift = shifts.find((bytes) => looksLikeFrame(failure, step.stack + bytes, word));
  if (shift)
    return unbalanced(failure, words`the frame is likely the one at ${stackSlot(step.stack + shift)}`, shift);

  const items = itemsAt(cpu, step.stack, word);
  const outwards = step.mode === 'long' || Number(items[1] ?? 0n) % 4 > step.cpl;
  const shown = items
    .slice(0, outwards ? undefined : 3)
    .map((item, index) => `${hex(item ?? 0)} as ${ITEM_NAMES[index]}`);
  const { said } = await blameLinear(failure, step.stack, { bytes: word }, 'The first');
  const why = sentences(words`The \`iret\` at ${moment(symbols, step)} popped ${listOf(shown)}.`, said);
  if (shift === 0n) return { why };
  return {
    id: 'iret-frame',
    why,
    fix: 'Push SS, the stack pointer, the flags (0x202 for interrupts on), CS and the address, in that order. For ring 3 both selectors need 3 in their low bits.',
  };
}

/** The failure's step is the `iret`. */
export async function interruptReturn(failure: Failure): Promise<Insight | undefined> {
  const { step } = failure;
  if (!ran(step, 'iret') || !step.code || failure.fault.evidence.rule === 'nested-task-in-long-mode')
    return undefined;
  const used = step.code.operandSize;
  const frame = await frameToReturnBy(failure);
  const needed = frame?.word ?? step.codeSize;
  if (!frame && step.mode === 'real') return undefined;
  if (used !== needed) return wrongWidth(failure, used, needed);
  if (!frame) return builtByHand(failure, used);
  return frame.slot === step.stack ? overwritten(failure, frame) : misplaced(failure, frame);
}
