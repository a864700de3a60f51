/** Sets and reads the lazy flags of ops/flags.ts. Where it knows what set them, a condition is one comparison. */
import { ARITHMETIC_FLAGS, RFLAGS } from '../../arch/registers.ts';
import type { Size } from '../decode/instruction.ts';
import type { Arithmetic } from './arithmetic.ts';
import { FLAGS, type Flag, flagPosition, giveFlag, RECIPE, readFlag, readFlags } from './ops/flags.ts';
import type { Truth, Value } from './values.ts';

/** Flags that an instruction states outright. */
export type Given = Partial<Record<Flag, Truth>>;

/** What is certain of the recipe at some point in the code. */
export interface KnownFlags {
  readonly size: Size;
  readonly sum: boolean;
  /** The flags that are given outright, as in RFLAGS. */
  readonly given: number;
}

export function sameKnowledge(a: KnownFlags | undefined, b: KnownFlags | undefined): boolean {
  return a?.size === b?.size && a?.sum === b?.sum && a?.given === b?.given;
}

/** The recipe that gives all six flags as they stand in `rflags`. */
export function literalRecipe(rflags: number): number {
  return (
    ((ARITHMETIC_FLAGS << RECIPE.givenShift) | ((rflags & ARITHMETIC_FLAGS) << RECIPE.valuesShift)) >>> 0
  );
}

const NOTHING: Given = {};
const SIGNED_ORDER = RFLAGS.SF | RFLAGS.OF;

function maskOf({ CF, PF, AF, ZF, SF, OF }: Given): number {
  const bit = (value: Truth | undefined, flag: number): number => (value === undefined ? 0 : flag);
  return (
    bit(CF, RFLAGS.CF) |
    bit(PF, RFLAGS.PF) |
    bit(AF, RFLAGS.AF) |
    bit(ZF, RFLAGS.ZF) |
    bit(SF, RFLAGS.SF) |
    bit(OF, RFLAGS.OF)
  );
}

export class Flags {
  known: KnownFlags | undefined;
  private readonly ir: Arithmetic;

  constructor(ir: Arithmetic, known: KnownFlags | undefined) {
    this.ir = ir;
    this.known = known;
  }

  ofDifference(left: Value, right: Value, size: Size, given: Given = NOTHING): void {
    this.record(false, left, right, size, given);
  }

  ofSum(sum: Value, addend: Value, size: Size, given: Given = NOTHING): void {
    this.record(true, sum, addend, size, given);
  }

  /** ZF, SF and PF describe the result; CF, OF and AF are clear unless given. */
  ofResult(result: Value, size: Size, given: Given = NOTHING): void {
    this.record(false, result, 0, size, given);
  }

  /** Changes some flags and keeps the others. */
  give(given: Given): void {
    const { ir, known } = this;
    const mask = maskOf(given);
    const cleared = ir.and(this.slot(0), ~(mask << RECIPE.valuesShift));
    const recipe = this.withValues(ir.or(cleared, (mask << RECIPE.givenShift) >>> 0), given);
    this.assign(recipe, this.slot(1), this.slot(2));
    this.known = known && { ...known, given: known.given | mask };
  }

  /** Takes all six from their places in an RFLAGS image. */
  setAll(rflags: Value): void {
    const { ir } = this;
    const values = ir.shiftLeft(ir.and(rflags, ARITHMETIC_FLAGS), RECIPE.valuesShift);
    this.assign(ir.or(values, literalRecipe(0)), 0, 0);
    this.known = { size: 8, sum: false, given: ARITHMETIC_FLAGS };
  }

  /** Makes the changes that `update` asks for, unless `skip` is true. */
  unless(skip: Truth, update: () => void): void {
    if (skip === true) return;
    const before = this.slots();
    update();
    if (skip === false) return;
    const [recipe, left, right] = this.slots().map((after, index) =>
      after === before[index] ? after : this.ir.select(skip, before[index], after),
    );
    this.assign(recipe, left, right);
    this.known = undefined;
  }

  /** All six, placed as in RFLAGS. */
  all(): Value {
    return this.ir.compute(readFlags, this.slots());
  }

  get(flag: Flag): Truth {
    const { ir, known } = this;
    if (known && known.given & RFLAGS[flag]) {
      return ir.bit(this.slot(0), RECIPE.valuesShift + flagPosition(flag));
    }
    if (known) {
      const { size, sum } = known;
      const [left, right] = [this.slot(1), this.slot(2)];
      if (flag === 'CF') return ir.below(left, right, size);
      if (flag === 'ZF') return ir.equal(left, sum ? 0 : right, size);
      if (flag === 'SF') return ir.less(sum ? left : ir.subtract(left, right), 0, size);
    }
    return ir.compute(readFlag[flag], this.slots());
  }

  /** The condition in the low four bits of a `jcc`, `setcc` or `cmovcc` opcode (SDM vol. 1, appendix B). */
  condition(opcode: number): Truth {
    const holds = this.positiveCondition((opcode >> 1) & 7);
    return opcode & 1 ? this.ir.not(holds) : holds;
  }

  private positiveCondition(test: number): Truth {
    const { ir } = this;
    switch (test) {
      case 0:
        return this.get('OF');
      case 1:
        return this.get('CF');
      case 2:
        return this.get('ZF');
      case 3: {
        const size = this.comparedAt(RFLAGS.CF | RFLAGS.ZF);
        if (size) return ir.not(ir.below(this.slot(2), this.slot(1), size));
        return ir.either(this.get('CF'), this.get('ZF'));
      }
      case 4:
        return this.get('SF');
      case 5:
        return this.get('PF');
      case 6: {
        const size = this.comparedAt(SIGNED_ORDER);
        return size ? ir.less(this.slot(1), this.slot(2), size) : ir.differ(this.get('SF'), this.get('OF'));
      }
      default: {
        const size = this.comparedAt(SIGNED_ORDER | RFLAGS.ZF);
        if (size) return ir.not(ir.less(this.slot(2), this.slot(1), size));
        return ir.either(this.get('ZF'), ir.differ(this.get('SF'), this.get('OF')));
      }
    }
  }

  /** The size of the subtraction that all of these flags come from, if they are known to. */
  private comparedAt(flags: number): Size | undefined {
    const { known } = this;
    return known && !known.sum && (known.given & flags) === 0 ? known.size : undefined;
  }

  private record(sum: boolean, left: Value, right: Value, size: Size, given: Given): void {
    const mask = given === NOTHING ? 0 : maskOf(given);
    const recipe = ((64 - 8 * size) | (sum ? RECIPE.sum : 0) | (mask << RECIPE.givenShift)) >>> 0;
    this.assign(mask === 0 ? recipe : this.withValues(recipe, given), left, right);
    this.known = { size, sum, given: mask };
  }

  private withValues(empty: Value, given: Given): Value {
    let recipe = empty;
    for (const flag of FLAGS) {
      const value = given[flag];
      if (value) recipe = this.ir.compute(giveFlag, [recipe, value], RECIPE.valuesShift + flagPosition(flag));
    }
    return recipe;
  }

  private slot(index: number): Value {
    return this.ir.flagsInputs[index];
  }

  private slots(): readonly Value[] {
    return this.ir.flagsInputs;
  }

  private assign(recipe: Value, left: Value, right: Value): void {
    this.ir.flagsInputs = [recipe, left, right];
  }
}
