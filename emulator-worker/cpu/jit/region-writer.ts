/**
 * Writes a region as one Wasm function: its loops, the jumps between its blocks, and the ways out.
 *
 * On entering a node, the budget covers the node's `reach`. That is checked only where the region is entered,
 * where a loop goes round, and after a helper or a call.
 */
import type { Code, Label } from '../../wasm/code.ts';
import { I32, I64, RETURN, UNREACHABLE } from '../../wasm/opcodes.ts';
import { get, i32, i64, loadAt, NOT_ZERO, set, storeAt, tee, when, write } from '../../wasm/pieces.ts';
import type { Body } from '../ir/micro-op.ts';
import { flagsSlots, guestSlots, isGuestSlot, isSlot } from '../ir/values.ts';
import { FILE, SLICE } from '../layout.ts';
import { callWithFrame, FUNCTION, goOn, TOO_DEEP } from '../linkage.ts';
import { BlockWriter, type NodeCode } from './block-writer.ts';
import { slotsWritten } from './dead-steps.ts';
import { type Link, whenLinked } from './links.ts';
import type { Loop, Node } from './region.ts';
import { joined, type Whereabouts } from './slot-cache.ts';

const MAX_TIGHT_LOOP_INSTRUCTIONS = 96;

export class RegionWriter extends BlockWriter {
  /** During a call, the origin to come back to; after it, what the call gave. */
  private readonly originLocal = this.code.local('i64');
  private readonly resultLocal = this.code.local('i64');
  private readonly nodes: readonly Node[];
  private readonly forwardLabels = new Map<Node, Label>();
  private readonly loopLabels = new Map<Node, Label>();
  private readonly arriving = new Map<Node, Whereabouts>();

  constructor(nodes: readonly Node[], bodies: readonly NodeCode[]) {
    super(nodes[0], bodies);
    this.nodes = nodes;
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

  private exit(address: Body, needsFrame = false): void {
    this.storeState();
    write(this, [address, goOn(needsFrame ? FUNCTION.invoke : FUNCTION.dispatch)]);
  }

  private addressOf(offset: number): Body {
    return [loadAt(I64.load, FILE.origin), i64(offset), I64.add];
  }
}
