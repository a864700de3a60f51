import { UNBACKED } from '../../../bus/physical.ts';
import { PAGE_BYTES } from '../../../bus/ram.ts';
import { RBP, RSP } from '../../../cpu/decode/instruction.ts';
import type { Rule } from '../../../cpu/evidence.ts';
import { type Words, words } from '../../finding.ts';
import { count, hex, moment, place, register, sentences } from '../../phrases.ts';
import { badAddress, type Cause, type Failure, isFetch } from '../failure.ts';
import { trapAt } from '../frame.ts';
import { distance, isBacked, isReturnAddress, peek, walkTo } from '../memory.ts';
import { stackSlot } from '../names.ts';
import { ran, type Step, writesRegister } from '../step.ts';

const PAGE = BigInt(PAGE_BYTES);
/** The red zone, or an interrupt frame. */
export const BELOW_POINTER = 256n;
/** How far one large local array may carry the stack pointer past the end of its stack. */
const LARGEST_FRAME_PAGES = 1024;
const RECURSION = 8;
/** The kinds of page that stop a stack. */
const GUARDS: Partial<Record<Rule, string>> = {
  'not-present': 'an unmapped',
  'read-only-page': 'a read-only',
  'supervisor-page': 'a kernel',
};
const ALIGNMENT = 16n;
export const STACK_TOP = 'Stacks grow down, so it must be the end of mapped, writable memory, not its start.';

export function isWritable({ cpu, step, delivering }: Failure, address: bigint): boolean {
  const walk = walkTo(cpu, BigInt.asUintN(64, address), {
    kind: 'write',
    user: step.cpl === 3 && delivering.length === 0,
  });
  return walk.denials.length === 0 && isBacked(cpu, walk.address);
}

/** Whether an instruction gives the stack pointer a new value, as opposed to moving it along. */
export function loadsStackPointer(step: Step): boolean {
  const source = step.code?.operands.at(1);
  const from = source?.kind === 'register' ? source.index : ran(step, 'lea') && step.memory?.base;
  const sets = ran(step, 'mov', 'lea', 'xchg', 'pop', 'lss', 'xor') && writesRegister(step, 'register', RSP);
  return sets && from !== RBP && !(from === RSP && ran(step, 'lea'));
}

function lastStackLoad({ trail, step }: Failure): { load: Step; value: bigint } | undefined {
  const steps = [...trail, step];
  const index = trail.findLastIndex((each, at) =>
    each.trap || ran(each, 'iret', 'sysexit', 'sysenter')
      ? distance(each.stack, steps[at + 1].stack) > BELOW_POINTER
      : loadsStackPointer(each),
  );
  return index < 0 ? undefined : { load: trail[index], value: steps[index + 1].stack };
}

/** The return address that fills the top of the stack, if one does. */
function recursion({ cpu, symbols, step }: Failure, bottom: bigint): Words | undefined {
  const word = step.codeSize;
  const counts = new Map<bigint, number>();
  for (let offset = 0; offset < 4 * PAGE_BYTES; offset += word) {
    const value = peek(cpu, bottom + BigInt(offset), word);
    if (value) counts.set(value, (counts.get(value) ?? 0) + 1);
  }
  const common = [...counts].filter(([, times]) => times >= RECURSION).sort((a, b) => b[1] - a[1]);
  const found = common.find(([address]) => isReturnAddress(cpu, address, word));
  return (
    found &&
    words`The call at ${place(symbols, found[0] - 1n)} is on it at least ${count(found[1], 'time')}, so this is likely endless recursion.`
  );
}

function badPointer(failure: Failure, value: bigint, load?: Step): Cause {
  const { symbols, step } = failure;
  const by = load?.trap
    ? words`The TSS supplied it, for the ${trapAt(failure, load.trap)}.`
    : load && words`It was loaded at ${moment(symbols, load)}.`;
  const fromUser = failure.trail.some((each) => ran(each, 'syscall')) && !load && step.cpl === 0;
  return {
    id: 'bad-stack-pointer',
    why: sentences(
      words`There is no stack: ${register('the stack pointer')} was ${stackSlot(value)}, with no writable memory below it.`,
      by,
      fromUser && "`syscall` does not switch stacks, so this is still the user's.",
    ),
    fix: `Set the stack pointer before it is used. ${STACK_TOP}`,
  };
}

/** Pushes to where no memory is are lost without a fault, and what is read back is junk. */
export function stackWithoutMemory(failure: Failure): Cause | undefined {
  const { cpu, step, trail } = failure;
  const { physical } = walkTo(cpu, step.stack);
  const pushed =
    ran(step, 'ret', 'iret') ||
    trail.some((each) => ran(each, 'push', 'call') && distance(each.stack, step.stack) < BELOW_POINTER);
  if (!pushed || physical === undefined || cpu.board.physical.backing(physical, true) !== UNBACKED)
    return undefined;
  const loaded = lastStackLoad(failure);
  return badPointer(failure, loaded?.value ?? step.stack, loaded?.load);
}

export function stackAccess(failure: Failure): Cause | undefined {
  const { step, delivering, fault } = failure;
  const { rule } = fault.evidence;
  const address = badAddress(failure);
  if (address === undefined || isFetch(failure)) return undefined;
  if (!(rule in GUARDS) && rule !== 'non-canonical') return undefined;
  const near = BigInt.asUintN(8 * step.codeSize, address - step.stack + BELOW_POINTER) < 2n * BELOW_POINTER;
  const implicit =
    delivering.length > 0 || ran(step, 'push', 'pusha', 'pushf', 'call', 'enter', 'pop', 'ret', 'iret');
  const local = step.memory?.address === address && [RSP, RBP].includes(step.memory.base);
  const pointerIsOut =
    !isWritable(failure, step.stack - BELOW_POINTER) && address >= step.stack - BELOW_POINTER;
  if (!(near && (implicit || local)) && !(pointerIsOut && distance(address, step.stack) < 16n * PAGE))
    return undefined;

  const loaded = lastStackLoad(failure);
  // A stack that is there, but with the wrong rights, is the page tables' mistake.
  const absent = rule === 'not-present' || rule === 'non-canonical';
  if (loaded && !isWritable(failure, loaded.value - 1n))
    return absent ? badPointer(failure, loaded.value, loaded.load) : undefined;
  const pages = Array.from(
    { length: LARGEST_FRAME_PAGES },
    (_, page) => (address / PAGE + BigInt(page + 1)) * PAGE,
  );
  const bottom = pages.find((page) => isWritable(failure, page));
  // The stack pointer came from there, by pushes or by making room for locals.
  const descended =
    bottom !== undefined && (bottom - address <= PAGE || failure.trail.some(({ stack }) => stack >= bottom));
  if (!descended || ran(step, 'pop', 'ret', 'iret'))
    return absent ? badPointer(failure, step.stack, loaded?.load) : undefined;
  const recursive = recursion(failure, bottom);
  return {
    id: 'stack-overflow',
    why: sentences(
      words`The stack has overflowed: it grew down past its end at ${stackSlot(bottom)} and ran into ${GUARDS[rule] ?? 'an unmapped'} page (${register('the stack pointer')} is ${hex(step.stack)}).`,
      recursive,
    ),
    fix: recursive
      ? 'Make the recursion end.'
      : 'Move large local arrays off the stack, or make the stack larger.',
  };
}

export function misalignedStack(failure: Failure): Cause | undefined {
  const { step, fault, trail, symbols } = failure;
  if (fault.evidence.rule !== 'operand-alignment' || ran(step, 'fxsave', 'fxrstor', 'xsave', 'xrstor'))
    return undefined;
  const { address } = fault.evidence;
  if (address < step.stack - BELOW_POINTER || (step.memory?.base !== RSP && address > step.stack + PAGE))
    return undefined;
  // Of the calls that have not returned, the outermost that broke the rule passed it on to the others.
  const open: Step[] = [];
  for (const each of trail) {
    if (ran(each, 'call')) open.push(each);
    else if (ran(each, 'ret')) open.pop();
  }
  const call = open.find(({ stack }) => stack % ALIGNMENT !== 0n);
  const loaded = lastStackLoad(failure);
  const culprit = call
    ? words`At the call at ${moment(symbols, call)} it was ${hex(call.stack)}.`
    : loaded && words`It was set to ${hex(loaded.value)} at ${moment(symbols, loaded.load)}.`;
  return {
    id: 'misaligned-stack',
    why: sentences(
      words`That address is on the stack, so the stack is likely misaligned: compiled code counts on ${register('the stack pointer')} being a multiple of 16 just before every \`call\`.`,
      culprit,
    ),
    fix: 'Align the stack pointer to 16 before calling C from assembly, in interrupt stubs too. A function that is entered by a jump, `ret` or `iret` needs it one word below a multiple of 16.',
  };
}
