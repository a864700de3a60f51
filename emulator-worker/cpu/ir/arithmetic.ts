/** The builder's integer vocabulary. Sizes default to 8 bytes; see ops/integer.ts for what a size means. */
import type { Size } from '../decode/instruction.ts';
import * as integer from './ops/integer.ts';
import { loadField } from './ops/state.ts';
import { Steps } from './steps.ts';
import type { Truth, Value } from './values.ts';

export class Arithmetic extends Steps {
  /** A field of the register file, as it was before this instruction. */
  field(address: number, size: Size): Value {
    return this.compute(loadField[size], [], address);
  }

  add(a: Value, b: Value, size: Size = 8): Value {
    return b === 0 ? this.zeroExtend(a, size) : this.compute(integer.add[size], [a, b]);
  }

  subtract(a: Value, b: Value, size: Size = 8): Value {
    return this.compute(integer.subtract[size], [a, b]);
  }

  multiply(a: Value, b: Value, size: Size = 8): Value {
    return this.compute(integer.multiply[size], [a, b]);
  }

  and(a: Value, b: Value, size: Size = 8): Value {
    return this.compute(integer.and[size], [a, b]);
  }

  or(a: Value, b: Value, size: Size = 8): Value {
    return this.compute(integer.or[size], [a, b]);
  }

  xor(a: Value, b: Value, size: Size = 8): Value {
    return a === b ? 0 : this.compute(integer.xor[size], [a, b]);
  }

  shiftLeft(a: Value, count: Value, size: Size = 8): Value {
    return count === 0 ? this.zeroExtend(a, size) : this.compute(integer.shiftLeft[size], [a, count]);
  }

  shiftRight(a: Value, count: Value, size: Size = 8): Value {
    return this.compute(integer.shiftRight[size], [a, count]);
  }

  shiftRightSigned(a: Value, count: Value, size: Size = 8): Value {
    return this.compute(integer.shiftRightSigned[size], [a, count]);
  }

  /** The low `size` bytes. */
  zeroExtend(a: Value, size: Size): Value {
    if (this.width(a) <= size) return a;
    if (typeof a === 'object') return this.compute(integer.zeroExtend[size], [a]);
    return Number(BigInt.asUintN(8 * size, BigInt(a)));
  }

  /** From `size` bytes to all eight. */
  signExtend(a: Value, size: Size): Value {
    return size === 8 ? a : this.compute(integer.signExtend[size], [a]);
  }

  equal(a: Value, b: Value, size: Size = 8): Truth {
    return this.compute(integer.equal[size], [a, b]);
  }

  /** Unsigned. */
  below(a: Value, b: Value, size: Size = 8): Truth {
    return this.compute(integer.below[size], [a, b]);
  }

  /** Signed. */
  less(a: Value, b: Value, size: Size = 8): Truth {
    return this.compute(integer.less[size], [a, b]);
  }

  /** Whether a bit is set. The position is taken modulo 64. */
  bit(a: Value, position: Value): Truth {
    return this.compute(integer.bit, [a, position]);
  }

  isNegative(a: Value, size: Size): Truth {
    return this.less(a, 0, size);
  }

  /** Whether any bit of `mask` is set. */
  overlaps(a: Value, mask: Value): Truth {
    return this.compute(integer.overlaps, [a, mask]);
  }

  not(a: Truth): Truth {
    return typeof a === 'boolean' ? !a : this.compute(integer.not, [a]);
  }

  both(a: Truth, b: Truth): Truth {
    return this.compute(integer.both, [a, b]);
  }

  either(a: Truth, b: Truth): Truth {
    return this.compute(integer.either, [a, b]);
  }

  differ(a: Truth, b: Truth): Truth {
    return this.compute(integer.differ, [a, b]);
  }

  /** One or zero. */
  fromTruth(a: Truth): Value {
    return typeof a === 'boolean' ? Number(a) : this.compute(integer.fromTruth, [a]);
  }

  select(condition: Truth, yes: Value, no: Value): Value {
    if (typeof condition === 'boolean') return condition ? yes : no;
    return this.compute(integer.select, [condition, yes, no]);
  }
}
