/** Follows a block's steps to learn which values differ only by a constant. */
import type { Step } from '../ir/micro-op.ts';
import { add, shiftLeft, subtract, zeroExtend } from '../ir/ops/integer.ts';
import { codeAddress, move } from '../ir/ops/state.ts';
import { type Input, isSlot, type Slot } from '../ir/values.ts';
import { slotsWritten } from './dead-steps.ts';

/** An unknown `base`, known by its number, plus `offset`. A narrow one is cut to 32 bits. */
export interface Sum {
  readonly base: number;
  readonly offset: number;
  readonly narrow: boolean;
}

const ZERO = 0;
const CODE_PAGE = 1;
const MAX_SCALE = 3;
/** Keeps every offset an exact number. */
const MAX_OFFSET = 2 ** 40;
/** More than a block can have. */
const BASES = 2 ** 14;

export class Sums {
  private readonly known = new Map<Slot, Sum>();
  /** The bases that are made of others, by their ingredients. */
  private readonly derived = new Map<number | Sum, number>();
  private readonly origin: number;
  private bases = CODE_PAGE + 1;

  /** Only in flat code is the origin of RIP the start of a page. */
  constructor(flatCode: boolean) {
    this.origin = flatCode ? CODE_PAGE : this.bases++;
  }

  static isPageAligned({ base }: Sum): boolean {
    return base === ZERO || base === CODE_PAGE;
  }

  of(input: Input): Sum {
    if (typeof input === 'number' && Math.abs(input) < MAX_OFFSET)
      return { base: ZERO, offset: input, narrow: false };
    const sum = (isSlot(input) && this.known.get(input)) || { base: this.bases++, offset: 0, narrow: false };
    if (isSlot(input)) this.known.set(input, sum);
    return sum;
  }

  follow(step: Step): void {
    const sum = this.result(step);
    if (step.op.effect === 'calls') this.known.clear();
    for (const slot of slotsWritten(step)) this.known.delete(slot);
    if (step.to && sum && Math.abs(sum.offset) < MAX_OFFSET) this.known.set(step.to, sum);
  }

  private result({ op, inputs }: Step): Sum | undefined {
    const narrow = op.width === 4;
    const size = narrow ? 4 : 8;
    const constant = inputs[inputs.length - 1];
    if (op === move.i64) return this.of(inputs[0]);
    if (op === zeroExtend[4]) return { ...this.of(inputs[0]), narrow };
    if (op === add[size]) {
      const [a, b] = [this.operand(inputs[0], narrow), this.operand(inputs[1], narrow)];
      const base = b.base === ZERO ? a.base : this.derive(a.base * BASES + b.base);
      return { base, offset: a.offset + b.offset, narrow };
    }
    if (typeof constant !== 'number') return undefined;
    if (op === codeAddress) return { base: this.origin, offset: constant, narrow };
    if (op !== subtract[size] && !(op === shiftLeft[size] && constant >= 0 && constant <= MAX_SCALE))
      return undefined;
    const { base, offset } = this.operand(inputs[0], narrow);
    if (op === subtract[size]) return { base, offset: offset - constant, narrow };
    return { base: this.derive(-(base * BASES + constant) - 1), offset: offset * 2 ** constant, narrow };
  }

  /** A narrow sum may have wrapped round, so to a wide operation it is just another unknown. */
  private operand(input: Input, narrow: boolean): Sum {
    const sum = this.of(input);
    return sum.narrow && !narrow ? { base: this.derive(sum), offset: 0, narrow } : sum;
  }

  private derive(ingredients: number | Sum): number {
    const base = this.derived.get(ingredients) ?? this.bases++;
    this.derived.set(ingredients, base);
    return base;
  }
}
