/** The part of the builder that starts and ends instructions, calls helpers and transfers control. */
import { CS, type Size } from '../decode/instruction.ts';
import { generalProtection } from '../fault.ts';
import { CALL, FILE } from '../layout.ts';
import type { Mode } from '../mode.ts';
import { Arithmetic } from './arithmetic.ts';
import { Flags, type KnownFlags } from './flags.ts';
import { faulting, type Helper } from './helper.ts';
import type { MicroOp, Step } from './micro-op.ts';
import { nonCanonical } from './ops/integer.ts';
import * as state from './ops/state.ts';
import { type Input, isSlot, type Truth, type Value, type Vector } from './values.ts';

/** Where a block may go next. Offsets count from the start of its page, and may lie outside it. */
export interface Exit {
  readonly targets: readonly number[];
  /** For a call in flat code, where it should come back to. */
  readonly returnTo?: number;
  readonly returns?: boolean;
}

type Argument = Value | Vector;

const ANYWHERE: Exit = { targets: [] };
const RETURNS: Exit = { targets: [], returns: true };

const badTarget = faulting((cpu, call) =>
  generalProtection(0, {
    rule: cpu.mode === 'long' ? 'non-canonical-target' : 'code-limit',
    target: call.bigint(0),
    segment: cpu.segment(CS),
  }),
);

export class Control extends Arithmetic {
  readonly mode: Mode;
  readonly flags: Flags;
  /** Set by the instruction that ends the block. */
  exit: Exit | undefined;
  /** The offsets in the page of this instruction and the next. */
  offset = 0;
  next = 0;

  /** The steps that leave the block, once the instruction's changes are made. */
  private readonly last: Step[] = [];
  private called = false;

  constructor(mode: Mode, known: KnownFlags | undefined) {
    super();
    this.mode = mode;
    this.flags = new Flags(this, known);
  }

  startInstruction(offset: number, length: number): void {
    this.offset = offset;
    this.next = offset + length;
    this.called = false;
    this.perform(state.begin, [], offset | (length << 16));
  }

  finishInstruction(): void {
    this.commit(this.last);
  }

  /** Ends a block that no instruction ended. */
  fallThrough(): Exit {
    this.perform(state.jump, [this.next]);
    return { targets: [this.next] };
  }

  /** The RIP of the byte at an offset from the start of the page. */
  codeAddress(offset: number): Value {
    return this.compute(state.codeAddress, [offset]);
  }

  /** Runs a helper now. Values read from registers beforehand go stale if the helper changes those registers. */
  call(helper: Helper, ...parameters: Argument[]): void {
    this.pass(state.argument, parameters);
    this.perform(state.call, [], helper.id);
    this.called = true;
    this.flags.known = undefined;
  }

  callForValue(helper: Helper, ...parameters: Argument[]): Value {
    this.call(helper, ...parameters);
    return this.compute(state.integerResult);
  }

  /** For a helper that may change the mode, the TLB or RIP. It must set RIP, if only by `cpu.advance()`. */
  callAndJump(helper: Helper, ...parameters: Argument[]): void {
    this.call(helper, ...parameters);
    this.end(ANYWHERE, state.jumpTo, [this.add(this.field(FILE.origin, 8), this.field(FILE.offset, 2))]);
  }

  /** Runs a helper in a rare case, usually to fault. It must leave the arithmetic flags alone. */
  callIf(condition: Truth, helper: Helper, ...parameters: Argument[]): void {
    if (condition === false) return;
    this.passSlowly(parameters);
    this.perform(state.callIf, [condition], helper.id);
  }

  /** `fast`, but the helper's result in the rare case. The helper must leave the arithmetic flags alone. */
  valueUnless(rare: Truth, fast: Value, helper: Helper, ...parameters: Argument[]): Value {
    this.passSlowly(parameters);
    return this.compute(state.integerFallback, [rare, fast], helper.id);
  }

  vectorUnless(rare: Truth, fast: Vector, helper: Helper, ...parameters: Argument[]): Vector {
    this.passSlowly(parameters);
    return this.compute(state.vectorFallback, [rare, fast], helper.id);
  }

  /** Faults for certain. The semantics may go on emitting; none of it runs. */
  raise(fault: Helper, ...parameters: Argument[]): void {
    this.call(fault, ...parameters);
    this.end(ANYWHERE, state.jump, [this.offset]);
  }

  /** If the condition holds, goes on to the next instruction with none of this one's changes. */
  skipIf(condition: Truth): void {
    this.perform(state.leaveIf, [condition, this.next]);
  }

  /** Runs this instruction again if the condition holds. */
  repeatIf(condition: Truth): void {
    const { offset, next } = this;
    this.end({ targets: [offset, next] }, state.branch, [condition, offset, next]);
  }

  /** A relative jump, whose target is cut to `size` bytes. */
  branch(condition: Truth, displacement: number, size: Size, calls = false): void {
    const { next } = this;
    const target = next + displacement;
    const plain = this.mode.flatCode && size !== 2;
    if (!plain) this.guardTarget(condition, target, size);
    if (calls && plain && target !== next) {
      // A call to the next instruction only finds out where the code is.
      this.end({ targets: [target], returnTo: next }, state.callNear, [target]);
    } else if (condition === true) {
      this.end({ targets: [target] }, state.jump, [target]);
    } else {
      this.end({ targets: [target, next] }, state.branch, [condition, target, next]);
    }
  }

  jumpTo(address: Value, calls = false): void {
    this.checkCode(address);
    if (calls && this.mode.flatCode) this.end({ targets: [], returnTo: this.next }, state.callTo, [address]);
    else this.end(ANYWHERE, state.jumpTo, [address]);
  }

  returnTo(address: Value): void {
    this.checkCode(address);
    if (this.mode.flatCode) this.end(RETURNS, state.returnTo, [address]);
    else this.end(ANYWHERE, state.jumpTo, [address]);
  }

  /** Unchecked, for an instruction that has itself stored a new CS and mode in the register file. */
  jumpFar(address: Value): void {
    this.end(ANYWHERE, state.jumpTo, [address]);
  }

  /** Raises #GP unless CS reaches this RIP. */
  checkCode(address: Value): void {
    this.callIf(this.outsideCode(address), badTarget, address);
  }

  /** Raises #GP unless CS reaches the byte at an offset from the start of the page. */
  checkLimit(offset: number): void {
    this.perform(state.checkCodeLimit, [offset], badTarget.id);
  }

  /** A target may lie beyond the limit, or wrap round and so not be where its offset says. */
  private guardTarget(taken: Truth, offset: number, size: Size): void {
    const whole = this.codeAddress(offset);
    const address = this.zeroExtend(whole, size);
    this.callIf(this.both(taken, this.outsideCode(address)), badTarget, address);
    const wraps = this.both(taken, this.below(address, whole));
    if (!this.exit)
      this.last.push({ op: state.jumpToIf, to: undefined, inputs: [wraps, address], immediate: 0 });
  }

  private outsideCode(address: Value): Truth {
    if (this.mode.codeSize === 8) return this.compute(nonCanonical, [address]);
    if (this.mode.flatCode) return false;
    return this.below(this.field(FILE.codeLimit, 4), address);
  }

  private end(exit: Exit, op: MicroOp<undefined>, inputs: readonly Input[]): void {
    if (this.exit) return;
    this.exit = exit;
    this.last.push({ op, to: undefined, inputs, immediate: 0 });
  }

  /** Compiled code takes slow paths itself once a helper has run, since it could not start the instruction again. */
  private passSlowly(parameters: readonly Argument[]): void {
    this.pass(this.called ? state.argument : state.slowArgument, parameters);
  }

  private pass(ops: typeof state.argument, parameters: readonly Argument[]): void {
    if (parameters.length > CALL.maxArguments) throw new RangeError('A helper has too many arguments.');
    parameters.forEach((parameter, index) => {
      const constant = parameter instanceof Uint8Array ? 'v128' : 'i64';
      const type = isSlot(parameter) ? parameter.type : constant;
      this.perform(ops[type], [parameter], CALL.arguments + index * CALL.stride);
    });
  }
}
