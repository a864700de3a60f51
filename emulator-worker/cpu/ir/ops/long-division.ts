/** Division of 128 bits by 64, which Wasm lacks. */
import { I64 } from '../../../wasm/opcodes.ts';
import { either, get, i64, set, tee, when, write } from '../../../wasm/pieces.ts';
import { A, B, type Body, C, microOp } from '../micro-op.ts';

const DIGIT_BITS = 32;
const upperDigit: Body = [i64(DIGIT_BITS), I64.shr_u];
const lowerDigit: Body = [i64(2 ** DIGIT_BITS - 1), I64.and];

/** Two steps of long division in 32-bit digits. A guessed digit is at most two too large (Knuth, 4.3.1). */
const longDivision: Body = (engine) => {
  const [divisor, remainder, low, digit, owed] = Array.from({ length: 5 }, () => engine.code.local('i64'));
  const shift = [C, I64.clz];
  const oneLess = [get(digit), i64(1), I64.sub, set(digit)];
  const step = (next: Body): Body => [
    [
      get(remainder),
      get(divisor),
      upperDigit,
      I64.div_u,
      tee(digit),
      get(divisor),
      lowerDigit,
      I64.mul,
      set(owed),
    ],
    [get(remainder), get(digit), get(divisor), upperDigit, I64.mul, I64.sub, i64(DIGIT_BITS), I64.shl],
    [get(low), next, I64.or, tee(remainder), get(owed), I64.lt_u],
    [get(remainder), get(owed), I64.sub, set(remainder)],
    // The remainder went below zero, and is above it again once adding the divisor carries.
    when([
      [oneLess, get(divisor), get(remainder), get(divisor), I64.add, tee(remainder), I64.le_u],
      when([oneLess, get(remainder), get(divisor), I64.add, set(remainder)]),
    ]),
    get(digit),
  ];
  write(engine, [
    [C, shift, I64.shl, set(divisor), A, shift, I64.shl, set(low)],
    [B, shift, I64.shl, A, i64(1), I64.shr_u, i64(63), shift, I64.sub, I64.shr_u, I64.or, set(remainder)],
    [step(upperDigit), i64(DIGIT_BITS), I64.shl, step(lowerDigit), I64.or],
  ]);
};

/** The quotient of B:A by C. B must be below C, so that it fits. */
export const divideWide = microOp(['i64', 'i64', 'i64'], 'i64', [
  [B, I64.eqz, either('i64', [A, C, I64.div_u], longDivision)],
]);
