/**
 * The x87's stack as generated code sees it. An instruction computes its result for ordinary numbers, noting
 * anything that is `rare`. Then either a helper runs the instruction in soft-float, or the result is committed.
 */
import type { Size } from '../../../decode/instruction.ts';
import { C1, EXPONENT_OFFSET, REGISTER_STRIDE, TOP_MASK, X87_FIELD } from '../../../float/x87/registers.ts';
import type { Builder } from '../../../ir/builder.ts';
import type { Helper } from '../../../ir/helper.ts';
import { loadIndexed, storeIndexedUnless } from '../../../ir/ops/float.ts';
import type { Truth, Value } from '../../../ir/values.ts';

/** The 80 bits of a register. */
export interface Bits {
  readonly significand: Value;
  readonly signAndExponent: Value;
}

type Store = readonly [field: number, size: Size, index: Value, value: Value];

export class QuickStack {
  readonly ir: Builder;
  rare: Truth = false;
  readonly #stores: Store[] = [];
  #top: Value;
  #occupied: Value;

  constructor(ir: Builder) {
    this.ir = ir;
    this.#top = ir.field(X87_FIELD.top, 1);
    this.#occupied = ir.field(X87_FIELD.occupied, 1);
  }

  declineIf(condition: Truth): void {
    this.rare = this.rare === false ? condition : this.ir.either(this.rare, condition);
  }

  declineUnless(condition: Truth): void {
    this.declineIf(this.ir.not(condition));
  }

  #physical(i: number): Value {
    return i === 0 ? this.#top : this.ir.and(this.ir.add(this.#top, i), TOP_MASK);
  }

  #offset(physical: Value): Value {
    return this.ir.multiply(physical, REGISTER_STRIDE);
  }

  read(i: number): Bits {
    const physical = this.#physical(i);
    this.declineUnless(this.ir.bit(this.#occupied, physical));
    const offset = this.#offset(physical);
    return {
      significand: this.ir.compute(loadIndexed[8], [offset], X87_FIELD.data),
      signAndExponent: this.ir.compute(loadIndexed[2], [offset], X87_FIELD.data + EXPONENT_OFFSET),
    };
  }

  /** For a register that has been read, and so is not empty. */
  replace(i: number, { significand, signAndExponent }: Bits): void {
    const offset = this.#offset(this.#physical(i));
    this.#stores.push([X87_FIELD.data, 8, offset, significand]);
    this.#stores.push([X87_FIELD.data + EXPONENT_OFFSET, 2, offset, signAndExponent]);
  }

  write(i: number, bits: Bits): void {
    this.replace(i, bits);
    this.#occupied = this.ir.or(this.#occupied, this.ir.shiftLeft(1, this.#physical(i)));
    this.#stores.push([X87_FIELD.occupied, 1, 0, this.#occupied]);
  }

  push(bits: Bits): void {
    this.#top = this.#physical(-1);
    this.declineIf(this.ir.bit(this.#occupied, this.#top));
    this.write(0, bits);
    this.#stores.push([X87_FIELD.top, 1, 0, this.#top]);
  }

  /** The registers must have been read. */
  pop(count: number): void {
    for (let popped = 0; popped < count; popped++) {
      this.#occupied = this.ir.xor(this.#occupied, this.ir.shiftLeft(1, this.#top));
      this.#top = this.#physical(1);
      this.#stores.push([X87_FIELD.occupied, 1, 0, this.#occupied], [X87_FIELD.top, 1, 0, this.#top]);
    }
  }

  /** Clears the condition codes in `mask`, then sets `bits`. */
  changeStatus(mask: number = C1, bits: Value = 0): void {
    const kept = this.ir.and(this.ir.field(X87_FIELD.status, 2), ~mask);
    this.#stores.push([X87_FIELD.status, 2, 0, bits === 0 ? kept : this.ir.or(kept, bits)]);
  }

  /** Nothing after this may fault. */
  commit(): void {
    for (const [field, size, index, value] of this.#stores) {
      this.ir.perform(storeIndexedUnless[size], [index, value, this.rare], field);
    }
  }

  commitOr(slow: Helper, ...parameters: Value[]): void {
    this.ir.callIf(this.rare, slow, ...parameters);
    this.commit();
  }
}
