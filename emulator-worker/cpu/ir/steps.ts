/** Collects a block's steps, and holds back each instruction's changes until nothing in it can fault. */
import type { ValueType } from '../../wasm/opcodes.ts';
import type { Size } from '../decode/instruction.ts';
import type { MicroOp, Step } from './micro-op.ts';
import { setFlags } from './ops/flags.ts';
import { move, storeField } from './ops/state.ts';
import { flagsSlots, type Input, isSlot, SLOT_COUNT, type Slot, temporaries, type Value } from './values.ts';

const NO_INPUTS: readonly Input[] = [];
/** Shared by all translations, which never overlap. */
const widths = new Uint8Array(SLOT_COUNT).fill(8);

export class Steps {
  readonly steps: Step[] = [];

  private readonly used = { i32: 0, i64: 0, v128: 0 };
  private targets: Slot[] = [];
  private sources: Input[] = [];
  private fields: Step[] = [];

  /** Emits a micro-op that has a result. */
  compute<T extends ValueType>(op: MicroOp<T>, inputs: readonly Input[] = NO_INPUTS, immediate = 0): Slot<T> {
    const to = temporaries[op.result][this.used[op.result]++];
    if (!to) throw new RangeError('An instruction needs too many temporaries.');
    widths[to.id] = op.width;
    this.steps.push({ op, to, inputs, immediate });
    return to;
  }

  perform(op: MicroOp<undefined>, inputs: readonly Input[] = NO_INPUTS, immediate = 0): void {
    this.steps.push({ op, to: undefined, inputs, immediate });
  }

  /** A value is known to be zero above this many bytes. */
  width(value: Value): number {
    if (typeof value === 'object') return widths[value.id];
    if (value < 0 || value > 0xffffffff) return 8;
    if (value > 0xffff) return 4;
    return value > 0xff ? 2 : 1;
  }

  /** A guest slot, with what this instruction has assigned to it so far. */
  current<T extends Input>(slot: Slot & T): T {
    const index = this.targets.indexOf(slot);
    return index < 0 ? slot : (this.sources[index] as T);
  }

  assign(slot: Slot, value: Input): void {
    const index = this.targets.indexOf(slot);
    if (index >= 0) {
      this.sources[index] = value;
    } else {
      this.targets.push(slot);
      this.sources.push(value);
    }
  }

  /** Stores to a field of the register file when the instruction ends. `field` does not see it until then. */
  setField(address: number, size: Size, value: Value): void {
    this.fields.push({ op: storeField[size], to: undefined, inputs: [value], immediate: address });
  }

  /** Makes the instruction's changes, then takes its `last` step, if any, with the inputs as they were. */
  protected commit(last?: Step): void {
    const { targets, sources } = this;
    const kept = last && {
      ...last,
      inputs: last.inputs.map((input) => this.preserve(input, targets.length)),
    };
    if (targets.length === 1 && !last && this.fields.length === 0 && this.retarget(targets[0], sources[0])) {
      targets.length = 0;
    }
    this.steps.push(...this.fields);
    this.commitFlags();
    const values = targets.map((_, index) => this.preserve(sources[index], index));
    targets.forEach((to, index) => {
      if (to !== values[index])
        this.steps.push({ op: move[to.type], to, inputs: [values[index]], immediate: 0 });
    });
    if (kept) this.steps.push(kept);
    this.discard();
  }

  /** Forgets the instruction's changes. */
  protected discard(): void {
    this.targets = [];
    this.sources = [];
    this.fields = [];
    this.used.i32 = this.used.i64 = this.used.v128 = 0;
  }

  /** Copies an input aside if it is one of the first `count` slots to be overwritten. */
  private preserve(input: Input, count: number): Input {
    if (!isSlot(input)) return input;
    const index = this.targets.indexOf(input);
    return index >= 0 && index < count
      ? (this.compute<ValueType>(move[input.type], [input]) as Input)
      : input;
  }

  /** Lets the step that made a value write it straight to its register. */
  private retarget(to: Slot, source: Input): boolean {
    const step = this.steps[this.steps.length - 1];
    if (step.to !== source) return false;
    step.to = to;
    return true;
  }

  /** Flags go first: they are made of registers' old values, and no register is made of a flags slot. */
  private commitFlags(): void {
    const first = this.targets.indexOf(flagsSlots[0]);
    if (first < 0 || this.targets[first + 1] !== flagsSlots[1]) return;
    this.targets.splice(first, flagsSlots.length);
    this.perform(setFlags, this.sources.splice(first, flagsSlots.length));
  }
}
