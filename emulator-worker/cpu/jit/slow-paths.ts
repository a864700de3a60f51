/** For a block that keeps missing the TLB, as one that talks to a device does: it calls the helpers itself. */
import { type MicroOp, microOp, type Step } from '../ir/micro-op.ts';
import { argument, begin, slowArgument } from '../ir/ops/state.ts';

/** To the rest of the compiler this looks like a helper's call, after which slow paths are taken in place. */
const expectSlowPaths = microOp([], undefined, (engine) => engine.expectSlowPaths(), { effect: 'calls' });

const EXPECT: Step = { op: expectSlowPaths, to: undefined, inputs: [], immediate: 0 };
const KEPT_ARGUMENTS = new Map<MicroOp, MicroOp>([
  [slowArgument.i32, argument.i32],
  [slowArgument.i64, argument.i64],
  [slowArgument.v128, argument.v128],
]);

export function withSlowPaths(steps: readonly Step[]): Step[] {
  const result: Step[] = [];
  let start = -1;
  for (const step of steps) {
    if (step.op.effect === 'may-fault' && start >= 0) {
      result.splice(start, 0, EXPECT);
      start = -1;
    }
    const op = KEPT_ARGUMENTS.get(step.op);
    result.push(op ? { ...step, op } : step);
    if (step.op === begin) start = result.length;
  }
  return result;
}
