/**
 * Writes a region as one Wasm function. It has no slow paths: on a TLB miss or a fault it stores the guest's
 * state and hands that instruction to the interpreter, so that no call disturbs the host's register allocation.
 *
 * On entering a node, the budget covers the node's `reach`. That is checked only where the region is entered,
 * where a loop goes round, and after a helper or a call.
 */
import { RAM_BASE } from '../../bus/ram.ts';
import type { Code, Label } from '../../wasm/code.ts';
import { I32, I64, RETURN, UNREACHABLE, type ValueType } from '../../wasm/opcodes.ts';
import { either, get, i32, i64, loadAt, memory, set, storeAt, tee, when, write } from '../../wasm/pieces.ts';
import { RECORD } from '../interpreter/records.ts';
import { type Body, type Engine, engineFunction, type Step } from '../ir/micro-op.ts';
import { flagsSlots, guestSlots, type Input, isGuestSlot, isSlot, type Slot } from '../ir/values.ts';
import { FILE, SLICE } from '../layout.ts';
import { FUNCTION, STATUS } from '../linkage.ts';
import { slotsWritten } from './dead-steps.ts';
import type { Loop, Node } from './region.ts';
import { joined, SlotCache, type Whereabouts } from './slot-cache.ts';

/** What the writer needs of each node, beside the graph. */
export interface NodeCode {
  readonly steps: readonly Step[];
  /** The interpreter's record for each instruction. */
  readonly records: readonly number[];
  readonly ignoresFlags: boolean;
}

/** The function's parameter, free for other use. */
const SPARE = 0;
const MAX_TIGHT_LOOP_INSTRUCTIONS = 96;

export class RegionWriter implements Engine {
  readonly code: Code = engineFunction();
  /** True from a helper's call until the next instruction. */
  runsSlowPaths = false;

  private readonly slots = new SlotCache(this.code);
  /** The budget as it was when the current block began. */
  private readonly budgetLocal = this.code.local('i32');
  private readonly tlbLocal = this.code.local('i32');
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
    this.sequence(undefined);
    code.op(UNREACHABLE);
    code.end();
    // The record says how many of its block's instructions came before it.
    const budget = [get(this.budgetLocal), get(SPARE), memory(I32.load, RECORD.to), I32.sub];
    write(this, [tee(SPARE), storeAt(I32.store, SLICE.budget, budget)]);
    code.tailCall(FUNCTION.takeOver);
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
    this.callOut([
      storeAt(I32.store, FILE.offset, i32(this.position)),
      [helper, ({ code }) => code.call(FUNCTION.helper), when([i32(STATUS.threw), RETURN])],
    ]);
  }

  begin(): void {
    if (this.runsSlowPaths) this.handOverIfShort();
    this.runsSlowPaths = false;
    this.position = this.step.immediate;
    this.started++;
  }

  jump(input: number): void {
    const target = this.node.calls ? undefined : this.node.successors.get(Number(this.step.inputs[input]));
    if (target) this.goTo(target);
    else this.jumpTo([loadAt(I64.load, FILE.origin), () => this.input(input), I64.add]);
  }

  leave(input: number): void {
    this.exit([loadAt(I64.load, FILE.origin), () => this.input(input), I64.add]);
  }

  jumpTo(address: Body): void {
    const [continuation] = this.node.calls ? this.node.successors.values() : [];
    if (!continuation) {
      this.exit(address);
      return;
    }
    const invoke: Body = [
      address,
      i32(RAM_BASE + continuation.block.address),
      ({ code }) => code.call(FUNCTION.invoke),
    ];
    this.callOut([invoke, tee(SPARE), when([get(SPARE), RETURN])]);
    this.goTo(continuation);
  }

  returnTo(address: Body): void {
    for (const [offset, target] of this.node.successors) {
      write(this, [address, this.addressOf(offset), I64.eq, when(() => this.goTo(target))]);
    }
    this.storeState();
    write(this, [storeAt(I64.store, SLICE.returnAddress, address), i32(STATUS.returned), RETURN]);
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

  private exit(address: Body): void {
    this.storeState();
    write(this, address);
    this.code.tailCall(FUNCTION.dispatch);
  }

  /** If the value on the stack is not zero, the interpreter takes over at one of this block's instructions. */
  private handOverIf(instruction: number): void {
    const { code } = this;
    code.if();
    this.slots.aside(() => this.slots.storeChanged());
    code.i32(this.bodies[this.node.order].records[instruction]);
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
