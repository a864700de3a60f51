/**
 * The arithmetic flags are computed only when read. Three slots stand for them: `left`, `right` and a recipe.
 *
 * CF, OF and AF are those of `left - right`. That covers an addition too, with the sum as `left`, and a logic
 * operation, with the result as `left` and zero as `right`. The recipe says:
 *
 *   bits 5:0    64 minus the operand's bits, so that a shift by the recipe drops the bits that do not count
 *   bit 6       set if ZF, SF and PF describe `left` itself (a sum), not the difference
 *   bits 19:8   flags that are given outright, as in RFLAGS
 *   bits 31:20  which flags those are
 */
import { RFLAGS } from '../../../arch/registers.ts';
import { I32, I64, SELECT } from '../../../wasm/opcodes.ts';
import { i32, i64, type Piece, type Writer } from '../../../wasm/pieces.ts';
import { A, B, type Body, C, IMMEDIATE, type MicroOp, microOp } from '../micro-op.ts';
import { flagsSlots } from '../values.ts';

export const RECIPE = { sum: 1 << 6, valuesShift: 8, givenShift: 20 } as const;

export type Flag = 'CF' | 'PF' | 'AF' | 'ZF' | 'SF' | 'OF';
export const FLAGS: readonly Flag[] = ['CF', 'PF', 'AF', 'ZF', 'SF', 'OF'];

export function flagPosition(flag: Flag): number {
  return 31 - Math.clz32(RFLAGS[flag]);
}

type Sources<W extends Writer> = readonly [recipe: Piece<W>, left: Piece<W>, right: Piece<W>];

/** Pushes one flag as 0 or 1. */
function evaluate<W extends Writer>(flag: Flag, [recipe, left, right]: Sources<W>): Piece<W> {
  const sized = (value: Piece<W>): Piece<W> => [value, recipe, I64.shl];
  const negative = (value: Piece<W>): Piece<W> => [sized(value), i64(0), I64.lt_s];
  const bit = (value: Piece<W>, position: number): Piece<W> => [
    [value, I32.wrap, i32(position), I32.shr_u, i32(1), I32.and],
  ];
  const difference = [left, right, I64.sub];
  const result = [left, difference, recipe, I32.wrap, i32(RECIPE.sum), I32.and, SELECT];
  const formulas: Record<Flag, Piece<W>> = {
    CF: [sized(left), sized(right), I64.lt_u],
    PF: [bit([result, i64(0xff), I64.and, I64.popcnt], 0), I32.eqz],
    AF: bit([left, right, I64.xor, difference, I64.xor], 4),
    ZF: [sized(result), I64.eqz],
    SF: negative(result),
    OF: negative([left, right, I64.xor, left, difference, I64.xor, I64.and]),
  };
  const position = flagPosition(flag);
  const given = bit(recipe, RECIPE.givenShift + position);
  return [bit(recipe, RECIPE.valuesShift + position), formulas[flag], given, SELECT];
}

/** Pushes all six, placed as in RFLAGS. */
export function evaluateAll<W extends Writer>(sources: Sources<W>): Piece<W> {
  return [i32(0), FLAGS.map((flag) => [evaluate(flag, sources), i32(flagPosition(flag)), I32.shl, I32.or])];
}

const THREE = ['i64', 'i64', 'i64'] as const;

function reader(flag: Flag): MicroOp<'i32'> {
  return microOp(THREE, 'i32', evaluate(flag, [A, B, C]));
}

export const readFlag: Readonly<Record<Flag, MicroOp<'i32'>>> = {
  CF: reader('CF'),
  PF: reader('PF'),
  AF: reader('AF'),
  ZF: reader('ZF'),
  SF: reader('SF'),
  OF: reader('OF'),
};

export const readFlags = microOp(THREE, 'i64', [evaluateAll([A, B, C]), I64.extend_u], { width: 2 });

/** Recipe A with the bit that the immediate names set if B is true. */
export const giveFlag = microOp(['i64', 'i32'], 'i64', [A, B, IMMEDIATE, I32.shl, I64.extend_u, I64.or]);

const assignAll: Body = (engine) => {
  engine.assign(flagsSlots[0], A);
  engine.assign(flagsSlots[1], B);
  engine.assign(flagsSlots[2], C);
};

/** Three moves in one step, since most instructions need all three. */
export const setFlags = microOp(THREE, undefined, assignAll);
