/**
 * Writes a region as one Wasm function. It has no slow paths: on a TLB miss or a fault it stores the guest's
 * state and hands that instruction to the interpreter, so that no call disturbs the host's register allocation.
 *
 * On entering a node, the budget covers the node's `reach`. That is checked only where the region is entered,
 * where a loop goes round, and after a helper or a call.
 */
import type { Code, Label } from '../../wasm/code.ts';
import { I32, I64, RETURN, UNREACHABLE, type ValueType } from '../../wasm/opcodes.ts';
import {
  either,
  get,
  i32,
  i64,
  loadAt,
  NOT_ZERO,
  set,
  storeAt,
  tee,
  when,
  write,
} from '../../wasm/pieces.ts';
import { type Body, type Engine, engineFunction, type Step } from '../ir/micro-op.ts';
import { flagsSlots, guestSlots, type Input, isGuestSlot, isSlot, type Slot } from '../ir/values.ts';
import { FILE, SLICE } from '../layout.ts';
import { CALL_HELPER, callWithFrame, FUNCTION, goOn, NEEDS_FRAME, TOO_DEEP } from '../linkage.ts';
import { slotsWritten } from './dead-steps.ts';
import { type Link, whenLinked } from './links.ts';
import type { Loop, Node } from './region.ts';
import { joined, SlotCache, type Whereabouts } from './slot-cache.ts';

/** What the writer needs of each node, beside the graph. */
export interface NodeCode {
  readonly steps: readonly Step[];
  /** The interpreter's record for each instruction. */
  readonly records: readonly number[];
  readonly ignoresFlags: boolean;
  /** By the offset that a jump or call names. */
  readonly links: ReadonlyMap<number, Link>;
}

const MAX_TIGHT_LOOP_INSTRUCTIONS = 96;

export class RegionWriter implements Engine {
  readonly code: Code = engineFunction();
  /** True from a helper's call until the next instruction. */
  runsSlowPaths = false;

  private readonly slots = new SlotCache(this.code);
  /** The budget as it was when the current block began. */
  private readonly budgetLocal = this.code.local('i32');
  private readonly tlbLocal = this.code.local('i32');
  /** During a call, the origin to come back to; after it, what the call gave. */
  private readonly originLocal = this.code.local('i64');
  private readonly resultLocal = this.code.local('i64');
  private readonly nodes: readonly Node[];
  private readonly bodies: readonly NodeCode[];
  private readonly forwardLabels = new Map<Node, Label>();
  private readonly loopLabels = new Map<Node, Label>();
  private readonly arriving = new Map<Node, Whereabouts>();
  private handOver: Label = 0;
  /** Whether the current loop keeps its registers in locals, and stores them only when it is left. */
  private tight = false;

  private node: Node;
  private step: Step;
  private started = 0;
  private position = 0;

  constructor(nodes: readonly Node[], bodies: readonly NodeCode[]) {
    this.nodes = nodes;
    this.bodies = bodies;
    this.node = nodes[0];
    this.step = bodies[0].steps[0];
  }

  generate(): Code {
    const { code } = this;
    this.handOver = code.block('i32');
    write(this, [
      loadAt(I32.load, FILE.tlb),
      set(this.tlbLocal),
      loadAt(I32.load, SLICE.budget),
      set(this.budgetLocal),
    ]);
    this.handOverIfShort();
    if (this.nodes.some(({ calls }) => calls)) {
      write(this, TOO_DEEP);
      this.handOverIf(0);
    }
    this.sequence(undefined);
    code.op(UNREACHABLE);
    code.end();
    write(this, [storeAt(I32.store, SLICE.budget, get(this.budgetLocal)), goOn(FUNCTION.takeOver)]);
    return code;
  }

  input(index: number): void {
    const input = this.step.inputs[index];
    if (isSlot(input)) this.code.get(this.slots.local(input));
    else if (input instanceof Uint8Array) this.code.v128(input);
    else if (typeof input === 'boolean') this.code.i32(Number(input));
    else this.code.i64(input);
  }

  constant(index: number): Input | undefined {
    const input = this.step.inputs[index];
    return isSlot(input) ? undefined : input;
  }

  immediate(): void {
    this.code.i32(this.step.immediate);
  }

  assign(slot: Slot, value: Body): void {
    write(this, value);
    this.slots.set(slot);
  }

  tlb(): void {
    this.code.get(this.tlbLocal);
  }

  budget(): void {
    write(this, [get(this.budgetLocal), i32(this.started), I32.sub]);
  }

  spareBudget(): void {
    write(this, [get(this.budgetLocal), i32(this.node.reach), I32.sub]);
  }

  charge(count: Body): void {
    write(this, [get(this.budgetLocal), count, I32.sub, set(this.budgetLocal)]);
  }

  slowIf(result: ValueType | undefined, slow: Body, fast: Body): void {
    if (this.runsSlowPaths) {
      write(this, either(result, slow, fast));
      return;
    }
    // Storing on the main path is done once; in each exit it would be written out again and again.
    if (!this.tight) this.slots.storeChanged();
    this.handOverIf(this.started - 1);
    write(this, fast);
  }

  expectSlowPaths(): void {
    this.slots.storeChanged();
    this.runsSlowPaths = true;
  }

  call(helper: Body): void {
    this.callOut([storeAt(I32.store, FILE.offset, i32(this.position)), helper, CALL_HELPER]);
  }

  begin(): void {
    if (this.runsSlowPaths) this.handOverIfShort();
    this.runsSlowPaths = false;
    this.position = this.step.immediate;
    this.started++;
  }

  jump(input: number): void {
    const offset = Number(this.step.inputs[input]);
    const target = this.node.calls ? undefined : this.node.successors.get(offset);
    if (target) this.goTo(target);
    else this.transfer(this.addressOf(offset), offset);
  }

  leave(input: number): void {
    this.exit(this.addressOf(Number(this.step.inputs[input])), this.node.returnTo !== undefined);
  }

  jumpTo(address: Body): void {
    this.transfer(address);
  }

  returnTo(address: Body): void {
    for (const [offset, target] of this.node.successors) {
      write(this, [address, this.addressOf(offset), I64.eq, when(() => this.goTo(target))]);
    }
    this.storeState();
    write(this, [address, this.node.returnTo === undefined ? RETURN : goOn(FUNCTION.dispatch)]);
  }

  /** To code outside the region. `offset` is where it lies, if that is fixed. */
  private transfer(address: Body, offset = Number.NaN): void {
    const { node } = this;
    const link = this.bodies[node.order].links.get(offset);
    const [continuation] = node.calls ? node.successors.values() : [];
    const needsFrame = node.returnTo !== undefined || node.block.exit.returnTo !== undefined;
    if (continuation) {
      this.callFunction(address, offset, link, continuation);
    } else if (link && !needsFrame) {
      this.storeState();
      whenLinked(this, offset, link, [i32(0), goOn(link.function)]);
      write(this, [address, goOn(FUNCTION.dispatch)]);
    } else {
      this.exit(address, needsFrame);
    }
  }

  /** The region goes on if the call comes back to the right place in the same mode. */
  private callFunction(address: Body, offset: number, link: Link | undefined, continuation: Node): void {
    const { code, originLocal, resultLocal } = this;
    const call: Body = () => {
      const done = code.block('i64');
      if (link) whenLinked(this, offset, link, [i32(0), callWithFrame(link.function), () => code.br(done)]);
      write(this, [address, callWithFrame(FUNCTION.dispatch)]);
      code.end();
    };
    const elsewhere = when([get(resultLocal), goOn(FUNCTION.proceed)]);
    this.callOut([
      [loadAt(I64.load, FILE.origin), set(originLocal), call, tee(resultLocal)],
      [get(originLocal), i64(continuation.offset), I64.add, I64.xor],
      [
        loadAt(I64.load32_u, FILE.mode),
        i64(continuation.block.modeKey),
        I64.xor,
        I64.or,
        NOT_ZERO,
        elsewhere,
      ],
      storeAt(I64.store, FILE.origin, get(originLocal)),
    ]);
    this.goTo(continuation);
  }

  /** Runs something that may read and change any of the guest's state. */
  private callOut(call: Body): void {
    this.slots.storeChanged();
    write(this, [
      [storeAt(I32.store, SLICE.budget, () => this.budget()), call],
      [loadAt(I32.load, SLICE.budget), i32(this.started), I32.add, set(this.budgetLocal)],
      [loadAt(I32.load, FILE.tlb), set(this.tlbLocal)],
    ]);
    this.slots.forget(guestSlots);
    this.runsSlowPaths = true;
  }

  /** Writes the nodes and inner loops of one loop in order, each after the end of a block that leads to it. */
  private sequence(loop: Loop | undefined): void {
    const opensLoop = (node: Node): boolean => node.loop?.header === node && node.loop.parent === loop;
    const items = this.nodes.filter((node) => node.loop === loop || opensLoop(node));
    for (const node of items.slice(1).reverse()) this.forwardLabels.set(node, this.code.block());
    for (const node of items) {
      if (node !== items[0]) {
        this.code.end();
        this.slots.state = this.arriving.get(node) ?? this.slots.state;
      }
      if (node.loop && node.loop !== loop) this.writeLoop(node.loop);
      else this.writeNode(node);
    }
  }

  private writeLoop(loop: Loop): void {
    const { slots } = this;
    const steps = [...loop.members].flatMap(({ order }) => this.bodies[order].steps);
    const instructions = [...loop.members].reduce((sum, { block }) => sum + block.instructions, 0);
    this.tight =
      loop.innermost &&
      [...loop.members].every(({ calls }) => !calls) &&
      instructions <= MAX_TIGHT_LOOP_INSTRUCTIONS &&
      steps.every(({ op }) => op.effect !== 'calls');

    const written = this.tight ? steps.flatMap(slotsWritten).filter(isGuestSlot) : [];
    const read = this.tight ? steps.flatMap(({ inputs }) => inputs.filter(isSlot)) : [];
    const carried = new Set([...read, ...written]);
    if (this.bodies[loop.header.order].ignoresFlags) for (const slot of flagsSlots) carried.delete(slot);
    slots.storeChanged();
    slots.forget(guestSlots.filter((slot) => !carried.has(slot)));
    for (const slot of carried) slots.load(slot);
    for (const slot of written) if (carried.has(slot)) slots.assumeChanged(slot);

    this.loopLabels.set(loop.header, this.code.loop());
    this.sequence(loop);
    this.code.end();
    this.tight = false;
  }

  private writeNode(node: Node): void {
    this.node = node;
    this.started = 0;
    this.runsSlowPaths = false;
    for (const step of this.bodies[node.order].steps) {
      this.step = step;
      for (const input of step.inputs) if (isSlot(input)) this.slots.load(input);
      write(this, step.op.body);
      if (step.to) this.slots.set(step.to);
    }
  }

  private goTo(target: Node): void {
    const { slots, node } = this;
    const backwards = target.order <= node.order;
    const staysTight = this.tight && node.loop?.members.has(target);
    slots.aside(() => {
      if (backwards || this.runsSlowPaths) {
        write(this, [
          () => this.budget(),
          i32(target.reach),
          I32.lt_s,
          when(() => this.exit(this.addressOf(target.offset))),
        ]);
      }
      this.charge(i32(this.started));
      if (this.bodies[target.order].ignoresFlags) slots.forget(flagsSlots);
      if (!staysTight && (backwards || target.predecessors.length > 1)) slots.storeChanged();
      if (!backwards)
        this.arriving.set(target, joined(this.arriving.get(target) ?? slots.state, slots.state));
      const label = (backwards ? this.loopLabels : this.forwardLabels).get(target);
      if (label === undefined) throw new Error('A jump in a region has no label to go to.');
      this.code.br(label);
    });
  }

  private storeState(): void {
    this.slots.aside(() => this.slots.storeChanged());
    write(
      this,
      storeAt(I32.store, SLICE.budget, () => this.budget()),
    );
  }

  private exit(address: Body, needsFrame = false): void {
    this.storeState();
    write(this, [address, goOn(needsFrame ? FUNCTION.invoke : FUNCTION.dispatch)]);
  }

  /** If the value on the stack is not zero, the interpreter takes over at one of this block's instructions. */
  private handOverIf(instruction: number): void {
    const { code } = this;
    code.if();
    this.slots.aside(() => this.slots.storeChanged());
    code.i32(
      this.bodies[this.node.order].records[instruction] +
        (this.node.returnTo === undefined ? 0 : NEEDS_FRAME),
    );
    code.br(this.handOver);
    code.end();
  }

  private handOverIfShort(): void {
    write(this, [get(this.budgetLocal), i32(this.node.reach), I32.lt_s]);
    this.handOverIf(this.started);
  }

  private addressOf(offset: number): Body {
    return [loadAt(I64.load, FILE.origin), i64(offset), I64.add];
  }
}
