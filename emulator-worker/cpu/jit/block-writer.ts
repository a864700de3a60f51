/**
 * Writes the steps of a region's blocks, with the guest's registers in locals. It has no slow paths: on a TLB
 * miss or a fault it stores the guest's state and hands that instruction to the interpreter, so that no call
 * disturbs the host's register allocation.
 */
import type { Code, Label } from '../../wasm/code.ts';
import { I32, type ValueType } from '../../wasm/opcodes.ts';
import { either, get, i32, loadAt, set, storeAt, write } from '../../wasm/pieces.ts';
import { type Body, type Engine, engineFunction, type Step } from '../ir/micro-op.ts';
import { guestSlots, type Input, isSlot, type Slot } from '../ir/values.ts';
import { FILE, SLICE } from '../layout.ts';
import { CALL_HELPER, NEEDS_FRAME } from '../linkage.ts';
import type { Link } from './links.ts';
import type { Node } from './region.ts';
import { SlotCache } from './slot-cache.ts';

/** What the writer needs of each node, beside the graph. */
export interface NodeCode {
  readonly steps: readonly Step[];
  /** The interpreter's record for each instruction. */
  readonly records: readonly number[];
  readonly ignoresFlags: boolean;
  /** By the offset that a jump or call names. */
  readonly links: ReadonlyMap<number, Link>;
}

export abstract class BlockWriter implements Engine {
  readonly code: Code = engineFunction();
  /** True from a helper's call until the next instruction. */
  runsSlowPaths = false;

  protected readonly slots: SlotCache = new SlotCache(this.code);
  /** The budget as it was when the current block began. */
  protected readonly budgetLocal: number = this.code.local('i32');
  protected readonly tlbLocal: number = this.code.local('i32');
  protected readonly bodies: readonly NodeCode[];
  protected handOver: Label = 0;
  /** Whether the current loop keeps its registers in locals, and stores them only when it is left. */
  protected tight = false;

  protected node: Node;
  protected step: Step;
  /** Instructions of the current block. */
  protected started = 0;
  private position = 0;

  constructor(first: Node, bodies: readonly NodeCode[]) {
    this.bodies = bodies;
    this.node = first;
    this.step = bodies[0].steps[0];
  }

  abstract jump(input: number): void;
  abstract leave(input: number): void;
  abstract jumpTo(address: Body): void;
  abstract returnTo(address: Body): void;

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

  protected writeNode(node: Node): void {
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

  /** Runs something that may read and change any of the guest's state. */
  protected callOut(call: Body): void {
    this.slots.storeChanged();
    write(this, [
      [storeAt(I32.store, SLICE.budget, () => this.budget()), call],
      [loadAt(I32.load, SLICE.budget), i32(this.started), I32.add, set(this.budgetLocal)],
      [loadAt(I32.load, FILE.tlb), set(this.tlbLocal)],
    ]);
    this.slots.forget(guestSlots);
    this.runsSlowPaths = true;
  }

  protected storeState(): void {
    this.slots.aside(() => this.slots.storeChanged());
    write(
      this,
      storeAt(I32.store, SLICE.budget, () => this.budget()),
    );
  }

  /** If the value on the stack is not zero, the interpreter takes over at one of this block's instructions. */
  protected handOverIf(instruction: number): void {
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

  protected handOverIfShort(): void {
    write(this, [get(this.budgetLocal), i32(this.node.reach), I32.lt_s]);
    this.handOverIf(this.started);
  }
}
