/** Collects a block's steps, and holds back each instruction's changes until nothing in it can fault. */
import type { ValueType } from '../../wasm/opcodes.ts';
import type { Size } from '../decode/instruction.ts';
import type { MicroOp, Step } from './micro-op.ts';
import { setFlags } from './ops/flags.ts';
import { move, storeField } from './ops/state.ts';
import { flagsSlots, type Input, SLOT_COUNT, type Slot, type Value } from './values.ts';

const NO_INPUTS: readonly Input[] = [];
/** Shared by all translations, which never overlap. */
const widths = new Uint8Array(SLOT_COUNT).fill(8);

export class Steps {
  readonly steps: Step[] = [];

  private temporaries = 0;
  /** The guest's slots that this instruction assigns to, and their values: the first `assigned` of each. */
  private readonly targets: Slot[] = [];
  private readonly sources: Input[] = [];
  private assigned = 0;
  /** The three flags slots change together, and nearly always. */
  private newFlags: readonly Value[] = flagsSlots;
  private readonly fields: Step[] = [];

  /** Emits a micro-op that has a result. */
  compute<T extends ValueType>(op: MicroOp<T>, inputs: readonly Input[] = NO_INPUTS, immediate = 0): Slot<T> {
    const to = op.pool[this.temporaries++];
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

  /** A register, with what this instruction has assigned to it so far. */
  current<T extends Input>(slot: Slot & T): T {
    const index = this.positionOf(slot);
    return index < this.assigned ? (this.sources[index] as T) : slot;
  }

  assign(slot: Slot, value: Input): void {
    const index = this.positionOf(slot);
    if (index === this.assigned) this.assigned++;
    this.targets[index] = slot;
    this.sources[index] = value;
  }

  /** The recipe, left and right of ops/flags.ts, likewise. */
  get flagsInputs(): readonly Value[] {
    return this.newFlags;
  }

  set flagsInputs(values: readonly Value[]) {
    this.newFlags = values;
  }

  /** Stores to a field of the register file when the instruction ends. `field` does not see it until then. */
  setField(address: number, size: Size, value: Value): void {
    this.fields.push({ op: storeField[size], to: undefined, inputs: [value], immediate: address });
  }

  /** Makes the instruction's changes, then takes its `last` steps with the inputs as they were. */
  protected commit(last: readonly Step[]): void {
    const { targets, sources, assigned, fields, steps, newFlags } = this;
    const ends = last.length > 0;
    const kept = ends && assigned > 0 ? last.map((step) => this.withOldInputs(step)) : last;
    if (fields.length > 0) steps.push(...fields.splice(0));
    // Flags go first: they are made of registers' old values, and no register is made of a flags slot.
    if (newFlags !== flagsSlots) this.perform(setFlags, newFlags);
    if (assigned !== 1 || ends || !this.retarget(targets[0], sources[0])) {
      for (let index = 1; index < assigned; index++) sources[index] = this.preserve(sources[index], index);
      for (let index = 0; index < assigned; index++) {
        const to = targets[index];
        if (to !== sources[index]) steps.push({ op: moveTo(to), to, inputs: [sources[index]], immediate: 0 });
      }
    }
    for (const step of kept) steps.push(step);
    this.newFlags = flagsSlots;
    this.assigned = this.temporaries = 0;
  }

  /** Its place among the targets, or `assigned` if it is none of them. */
  private positionOf(slot: Input): number {
    let index = 0;
    while (index < this.assigned && this.targets[index] !== slot) index++;
    return index;
  }

  private withOldInputs({ op, to, inputs, immediate }: Step): Step {
    return { op, to, inputs: inputs.map((input) => this.preserve(input, this.assigned)), immediate };
  }

  /** Copies an input aside if it is one of the first `count` slots to be overwritten. */
  private preserve(input: Input, count: number): Input {
    const index = this.positionOf(input);
    return index < count ? (this.compute(moveTo(this.targets[index]), [input]) as Input) : input;
  }

  /** Lets the step that made a value write it straight to its register. */
  private retarget(to: Slot, source: Input): boolean {
    const step = this.steps[this.steps.length - 1];
    if (step.to !== source) return false;
    step.to = to;
    return true;
  }
}

function moveTo({ type }: Slot): MicroOp<ValueType> {
  return type === 'i64' ? move.i64 : move.v128;
}
