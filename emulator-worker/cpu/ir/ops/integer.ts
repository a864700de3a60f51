/** Integer micro-ops. A sized one ignores the upper bits of its inputs and zero-extends its result. */
import { I32, I64, SELECT } from '../../../wasm/opcodes.ts';
import { get, i32, i64, NOT_ZERO, set, tee } from '../../../wasm/pieces.ts';
import type { Size } from '../../decode/instruction.ts';
import { A, B, type Body, C, type MicroOp, microOp, scratch } from '../micro-op.ts';

export type Sized<T> = Readonly<Record<Size, T>>;

export function bySize<T>(make: (size: Size) => T): Sized<T> {
  return { 1: make(1), 2: make(2), 4: make(4), 8: make(8) };
}

/** How an input narrower than 32 bits is widened before a 32-bit operation. */
type Widen = (size: Size) => Body;

const asItIs: Widen = () => [];
const zeroes: Widen = (size) => (size < 4 ? [i32(2 ** (8 * size) - 1), I32.and] : []);
const signs: Widen = (size) => (size < 4 ? [size === 1 ? I32.extend8_s : I32.extend16_s] : []);
/** A rotation of 32 bits that repeat the value is a rotation of the value. */
const repeats: Widen = (size) =>
  size < 4 ? [zeroes(size), i32(size === 1 ? 0x01010101 : 0x10001), I32.mul] : [];

type Shared = keyof typeof I32 & keyof typeof I64;

function arithmetic(name: Shared, widen: Widen = asItIs): Sized<MicroOp<'i64'>> {
  return bySize((size) => {
    const narrow = [A, I32.wrap, widen(size), B, I32.wrap, I32[name], zeroes(size), I64.extend_u];
    return microOp(['i64', 'i64'], 'i64', size === 8 ? [A, B, I64[name]] : narrow, { width: size });
  });
}

function comparison(name: Shared, widen: Widen): Sized<MicroOp<'i32'>> {
  return bySize((size) => {
    const narrow = [A, I32.wrap, widen(size), B, I32.wrap, widen(size), I32[name]];
    return microOp(['i64', 'i64'], 'i32', size === 8 ? [A, B, I64[name]] : narrow);
  });
}

export const add = arithmetic('add');
export const subtract = arithmetic('sub');
export const multiply = arithmetic('mul');
export const and = arithmetic('and');
export const or = arithmetic('or');
export const xor = arithmetic('xor');
/** Counts are taken modulo 32, or 64 at that size, as on x86. */
export const shiftLeft = arithmetic('shl');
export const shiftRight = arithmetic('shr_u', zeroes);
export const shiftRightSigned = arithmetic('shr_s', signs);
export const rotateLeft = arithmetic('rotl', repeats);
export const rotateRight = arithmetic('rotr', repeats);

export const equal = comparison('eq', zeroes);
export const below = comparison('lt_u', zeroes);
export const less = comparison('lt_s', signs);

export const zeroExtend = bySize((size) =>
  microOp(['i64'], 'i64', size === 8 ? A : [A, I32.wrap, zeroes(size), I64.extend_u], { width: size }),
);

const signExtensions = { 1: I64.extend8_s, 2: I64.extend16_s, 4: I64.extend32_s, 8: [] };
export const signExtend = bySize((size) => microOp(['i64'], 'i64', [A, signExtensions[size]]));

function deposit(mask: number, shift: number): MicroOp<'i64'> {
  const field = [B, i64(mask), I64.and, i64(shift), I64.shl];
  return microOp(['i64', 'i64'], 'i64', [A, i64(~(mask << shift)), I64.and, field, I64.or]);
}

/** A register with one of its narrow parts replaced. */
export const depositLowByte = deposit(0xff, 0);
export const depositHighByte = deposit(0xff, 8);
export const depositWord = deposit(0xffff, 0);

export const leadingZeros = microOp(['i64'], 'i64', [A, I64.clz], { width: 1 });
export const trailingZeros = microOp(['i64'], 'i64', [A, I64.ctz], { width: 1 });
export const populationCount = microOp(['i64'], 'i64', [A, I64.popcnt], { width: 1 });

/** These trap the host on a zero divisor or an overflow, so the semantics rule both out first. */
export const divide = microOp(['i64', 'i64'], 'i64', [A, B, I64.div_u]);
export const divideSigned = microOp(['i64', 'i64'], 'i64', [A, B, I64.div_s]);

function highProduct(shift: number): MicroOp<'i64'> {
  const [middle] = scratch.i64;
  const low = (value: Body): Body => [value, i64(0xffffffff), I64.and];
  const high = (value: Body): Body => [value, i64(32), shift];
  // Long multiplication in 32-bit digits; only the upper digits carry a sign.
  return microOp(['i64', 'i64'], 'i64', [
    [low(A), low(B), I64.mul, i64(32), I64.shr_u, high(A), low(B), I64.mul, I64.add, set(middle)],
    high([low(get(middle)), low(A), high(B), I64.mul, I64.add]),
    [high(get(middle)), I64.add, high(A), high(B), I64.mul, I64.add],
  ]);
}

/** Bits 127:64 of a product. */
export const multiplyHigh = highProduct(I64.shr_u);
export const multiplyHighSigned = highProduct(I64.shr_s);

function swapNeighbours(bits: number, mask: bigint): Body {
  const [value] = scratch.i64;
  const up = [tee(value), i64(mask), I64.and, i64(bits), I64.shl];
  return [up, get(value), i64(bits), I64.shr_u, i64(mask), I64.and, I64.or];
}

export const swapBytes = microOp(['i64'], 'i64', [
  [A, swapNeighbours(8, 0x00ff00ff00ff00ffn), swapNeighbours(16, 0x0000ffff0000ffffn)],
  [i64(32), I64.rotl],
]);

/** Whether bit B of A is set. */
export const bit = microOp(['i64', 'i64'], 'i32', [A, B, I64.shr_u, I32.wrap, i32(1), I32.and]);
/** Whether A and B have a set bit in common. */
export const overlaps = microOp(['i64', 'i64'], 'i32', [A, B, I64.and, NOT_ZERO]);
/** Whether bits 63:47 differ. */
export const nonCanonical = microOp(['i64'], 'i32', [A, i64(2 ** 47), I64.add, i64(48), I64.shr_u, NOT_ZERO]);

export const not = microOp(['i32'], 'i32', [A, I32.eqz]);
export const both = microOp(['i32', 'i32'], 'i32', [A, B, I32.and]);
export const either = microOp(['i32', 'i32'], 'i32', [A, B, I32.or]);
export const differ = microOp(['i32', 'i32'], 'i32', [A, B, I32.xor]);
export const fromTruth = microOp(['i32'], 'i64', [A, I64.extend_u], { width: 1 });
export const select = microOp(['i32', 'i64', 'i64'], 'i64', [B, C, A, SELECT]);
