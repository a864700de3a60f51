/** Drops the steps of a block whose results nothing can observe: mostly flags that are set again before use. */
import type { Step } from '../ir/micro-op.ts';
import { setFlags } from '../ir/ops/flags.ts';
import { begin, checkCodeLimit } from '../ir/ops/state.ts';
import { flagsSlots, guestSlots, isSlot, SLOT_COUNT, type Slot } from '../ir/values.ts';

export function slotsWritten({ op, to }: Step): readonly Slot[] {
  if (op === setFlags) return flagsSlots;
  return to ? [to] : [];
}

/** Whether compiled code may be left here, so that all of the guest's state must be exact. */
function mayLeave({ op: { effect } }: Step): boolean {
  return effect === 'may-fault' || effect === 'calls' || effect === 'jumps';
}

export function withoutDeadSteps(steps: readonly Step[]): Step[] {
  // A helper may cut the slice, and compiled code then leaves where the next instruction begins.
  const afterCalls = new Set<Step>();
  let called = false;
  for (const step of steps) {
    if (step.op === begin && called) afterCalls.add(step);
    called = step.op.effect === 'calls' || (called && step.op !== begin);
  }

  const live = new Uint8Array(SLOT_COUNT);
  const kept: Step[] = [];
  for (let index = steps.length - 1; index >= 0; index--) {
    const step = steps[index];
    const { effect } = step.op;
    const written = slotsWritten(step);
    if (effect === 'slow-only' || (effect === 'none' && !written.some(({ id }) => live[id]))) continue;
    for (const { id } of written) live[id] = 0;
    for (const input of step.inputs) if (isSlot(input)) live[input.id] = 1;
    if (mayLeave(step) || afterCalls.has(step)) live.fill(1, 0, guestSlots.length);
    kept.push(step);
  }
  return kept.reverse();
}

/** Whether the block sets the flags before anything could see the ones that it was entered with. */
export function ignoresIncomingFlags(steps: readonly Step[]): boolean {
  for (const step of steps) {
    if (mayLeave(step) || flagsSlots.some((slot) => step.inputs.includes(slot))) return false;
    if (step.op === setFlags) return true;
  }
  return false;
}

/** If CS reaches a block's last byte it reaches them all, so the first instruction checks that one. */
export function withOneLimitCheck(steps: readonly Step[]): Step[] {
  const checks = steps.filter(({ op }) => op === checkCodeLimit);
  return steps.flatMap((step) => {
    if (step.op !== checkCodeLimit) return step;
    return step === checks[0] ? checks[checks.length - 1] : [];
  });
}
