/** Writes a Wasm function as statements on 64-bit integers, for code that would be hard to read in stack order. */
import { Code } from './code.ts';
import { I32, I64, RETURN, SELECT } from './opcodes.ts';
import { get, i32, i64, memory, type Piece, set, when, write } from './pieces.ts';

/** It pushes an i32. */
export type Condition = Piece;
export type Operand = Integer | number | bigint;
export type Bytes = 1 | 2 | 4 | 8;

const LOADS = { 1: I64.load8_u, 2: I64.load16_u, 4: I64.load32_u, 8: I64.load } as const;
const STORES = { 1: I64.store8, 2: I64.store16, 4: I64.store32, 8: I64.store } as const;
/** `f64.convert_i64_s`, then `i64.reinterpret_f64`. */
const TO_DOUBLE = [0xb9, 0xbd];

function push(operand: Operand): Piece {
  return operand instanceof Integer ? operand.piece : i64(operand);
}

/** An expression. It is evaluated each time that it is used, unless the routine has kept it. */
export class Integer {
  readonly piece: Piece;

  constructor(piece: Piece) {
    this.piece = piece;
  }

  plus(other: Operand): Integer {
    return this.with(other, I64.add);
  }

  minus(other: Operand): Integer {
    return this.with(other, I64.sub);
  }

  times(other: Operand): Integer {
    return this.with(other, I64.mul);
  }

  and(other: Operand): Integer {
    return this.with(other, I64.and);
  }

  or(other: Operand): Integer {
    return this.with(other, I64.or);
  }

  xor(other: Operand): Integer {
    return this.with(other, I64.xor);
  }

  shiftLeft(count: Operand): Integer {
    return this.with(count, I64.shl);
  }

  /** It copies the sign. */
  shiftRight(count: Operand): Integer {
    return this.with(count, I64.shr_s);
  }

  /** Bits `high` to `low`, moved down to bit 0. */
  bits({ low, high }: { readonly low: number; readonly high: number }): Integer {
    return this.shiftLeft(63 - high).with(63 - high + low, I64.shr_u);
  }

  /** What a `Float64Array` holds for this number. */
  asDouble(): Integer {
    return new Integer([this.piece, TO_DOUBLE]);
  }

  is(other: Operand): Condition {
    return this.with(other, I64.eq).piece;
  }

  /** Unsigned. */
  atMost(other: Operand): Condition {
    return this.with(other, I64.le_u).piece;
  }

  hasAll(mask: Operand): Condition {
    return this.and(mask).is(mask);
  }

  hasNone(mask: Operand): Condition {
    return this.and(mask).is(0);
  }

  private with(other: Operand, opcode: number): Integer {
    return new Integer([this.piece, push(other), opcode]);
  }
}

export function integer(operand: Operand): Integer {
  return new Integer(push(operand));
}

export function load(address: Operand, bytes: Bytes): Integer {
  return new Integer([push(address), I32.wrap, memory(LOADS[bytes])]);
}

export function select(condition: Condition, yes: Operand, no: Operand): Integer {
  return new Integer([push(yes), push(no), condition, SELECT]);
}

export function not(condition: Condition): Condition {
  return [condition, I32.eqz];
}

export function both(a: Condition, b: Condition): Condition {
  return [a, b, I32.and];
}

export function anyOf(first: Condition, ...others: Condition[]): Condition {
  return [first, others.map((other) => [other, I32.or])];
}

export class Variable extends Integer {
  readonly local: number;

  constructor(local: number) {
    super(get(local));
    this.local = local;
  }
}

/** Its parameters and its result are i32s. It gives zero if a requirement is not met. */
export class Routine {
  readonly code: Code;
  readonly parameters: readonly Integer[];

  constructor(parameters: number) {
    this.code = new Code(parameters);
    this.parameters = Array.from(
      { length: parameters },
      (_, index) => new Integer([get(index), I64.extend_s]),
    );
  }

  keep(value: Operand): Variable {
    const variable = new Variable(this.code.local('i64'));
    this.assign(variable, value);
    return variable;
  }

  assign({ local }: Variable, value: Operand): void {
    write(this, [push(value), set(local)]);
  }

  store(address: Operand, bytes: Bytes, value: Operand): void {
    write(this, [push(address), I32.wrap, push(value), memory(STORES[bytes])]);
  }

  when(condition: Condition, body: () => void): void {
    write(this, [condition, when(body)]);
  }

  require(...conditions: Condition[]): void {
    for (const condition of conditions) this.when(not(condition), () => this.give(0));
  }

  give(result: number): void {
    write(this, [i32(result), RETURN]);
  }
}
