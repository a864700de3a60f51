/** SSE conversions: between singles and doubles, and to and from integers in any kind of register. */
import type { Operand } from '../../decode/instruction.ts';
import { convert, toInteger } from '../../float/soft/convert.ts';
import { fromInteger } from '../../float/soft/float.ts';
import { pack } from '../../float/soft/format.ts';
import { readLane } from '../../float/sse/step.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import type { Helper } from '../../ir/helper.ts';
import { integerSize } from '../../ir/operands.ts';
import { byFloatSize, scalar } from '../../ir/ops/float.ts';
import { everyLane, INEXACT_BITS, screens } from '../../ir/ops/float-screens.ts';
import { VECTOR_BYTES } from '../../ir/ops/vector.ts';
import type { Truth, Vector } from '../../ir/values.ts';
import { ZERO_VECTOR } from '../../ir/vectors.ts';
import { requireSse } from '../units.ts';
import { enterMmx, readMmx, writeMmx } from './mmx-state.ts';
import {
  type Attempt,
  eachLane,
  merge,
  PD,
  PS,
  ROUNDS,
  SD,
  type Shape,
  SS,
  screened,
  softLanes,
  type Table,
} from './sse-lanes.ts';

/** The integers in a vector are always doublewords. */
const DOUBLEWORD = 4;
const TWO_SINGLES: Shape = { ...PS, lanes: 2 };

function readSource(ir: Builder, source: Operand): Vector {
  return source.kind === 'mmx' ? ir.vector.fromInteger(readMmx(ir, source.index)) : ir.vector.read(source);
}

/** The destination's size says how much of it is written. Wasm's conversions give zeros in unused lanes, as x86's do. */
function conversion(slow: Helper, quick: (ir: Builder, x: Vector) => Attempt): Semantics {
  return (ir, [destination, source]) => {
    requireSse(ir);
    if (destination.kind === 'mmx' || source.kind === 'mmx') enterMmx(ir);
    const x = readSource(ir, source);
    const { result, rare } = quick(ir, x);
    const converted = ir.vectorUnless(rare, result, slow, ZERO_VECTOR, x);
    if (destination.kind === 'mmx') writeMmx(ir, destination.index, ir.vector.lane(converted, 8, 0));
    else if (destination.size === VECTOR_BYTES) ir.vector.write(destination, converted);
    else ir.vector.write(destination, merge(ir, converted, destination.size, ir.vector.read(destination)));
  };
}

function softResize(from: Shape, to: Shape): Helper {
  return softLanes(to.format, to.size, (step, call) =>
    eachLane(from.lanes, (lane) =>
      pack(to.format, convert(step, step.lane(call.vector(1), lane, from.format))),
    ),
  );
}

function widen(from: Shape): Semantics {
  return conversion(softResize(from, PD), (ir, x) => ({
    result: ir.vector.unary('f64x2.promote_low_f32x4', x),
    rare: screened(ir, screens[from.size].compare, from.lanes, 0, [x, x]),
  }));
}

function narrow(from: Shape): Semantics {
  return conversion(softResize(from, PS), (ir, x) => {
    const result = ir.vector.unary('f32x4.demote_f64x2_zero', x);
    const widened = ir.vector.unary('f64x2.promote_low_f32x4', result);
    return { result, rare: screened(ir, screens[from.size].narrow, from.lanes, ROUNDS, [x, x, widened]) };
  });
}

function softFromIntegers({ format, size, lanes }: Shape, integerBytes: number): Helper {
  return softLanes(format, size, (step, call) =>
    eachLane(lanes, (lane) => {
      const integer = BigInt.asIntN(8 * integerBytes, readLane(call.vector(1), integerBytes, lane));
      return pack(format, convert(step, fromInteger(integer)));
    }),
  );
}

function mayHaveRounded(
  ir: Builder,
  { format, size, lanes }: Shape,
  integerBytes: number,
  result: Vector,
): Truth {
  if (8 * integerBytes <= format.precision) return false;
  return screened(ir, screens[size].fromInteger, lanes, ROUNDS, [result, result]);
}

function fromIntegers(to: Shape): Semantics {
  return conversion(softFromIntegers(to, DOUBLEWORD), (ir, x) => {
    const result = ir.vector.unary(to.size === 4 ? 'f32x4.convert_i32x4_s' : 'f64x2.convert_low_i32x4_s', x);
    return { result, rare: mayHaveRounded(ir, to, DOUBLEWORD, result) };
  });
}

function fromGeneralRegister(to: Shape): Semantics {
  const slow = softFromIntegers(to, 8);
  return (ir, [destination, source]) => {
    requireSse(ir);
    const integer = ir.signExtend(ir.read(source), integerSize(source.size));
    const old = ir.vector.read(destination);
    const result = ir.compute(scalar[to.size].fromInteger, [old, integer]);
    const rare = mayHaveRounded(ir, to, source.size, result);
    ir.vector.write(destination, rare === false ? result : ir.vectorUnless(rare, result, slow, old, integer));
  };
}

function softToIntegers({ format, lanes }: Shape, integerBytes: number, truncates: boolean): Helper {
  return softLanes(format, integerBytes, (step, call) => {
    if (truncates) step.rounding = 'toward-zero';
    return eachLane(lanes, (lane) => toInteger(step, step.lane(call.vector(1), lane), integerBytes));
  });
}

/** Gives a vector that Wasm's truncating conversions turn into the right integers. */
function beforeTruncation(
  ir: Builder,
  from: Shape,
  integerBytes: number,
  truncates: boolean,
  x: Vector,
): Attempt {
  const { size, lanes, wasm } = from;
  const whole = ir.vector.unary(truncates ? `${wasm}.trunc` : `${wasm}.nearest`, x);
  const limit = everyLane(size, 2 ** (8 * integerBytes - 1) - 1);
  const rare = screened(ir, screens[size].toInteger, lanes, truncates ? INEXACT_BITS : ROUNDS, [
    limit,
    x,
    whole,
  ]);
  return { result: truncates ? x : whole, rare };
}

function toIntegers(from: Shape, truncates: boolean): Semantics {
  return conversion(softToIntegers(from, DOUBLEWORD, truncates), (ir, x) => {
    const { result, rare } = beforeTruncation(ir, from, DOUBLEWORD, truncates, x);
    const name = from.size === 4 ? 'i32x4.trunc_sat_f32x4_s' : 'i32x4.trunc_sat_f64x2_s_zero';
    return { result: ir.vector.unary(name, result), rare };
  });
}

function toGeneralRegister(from: Shape, truncates: boolean): Semantics {
  const slow = byFloatSize((integerBytes) => softToIntegers(from, integerBytes, truncates));
  return (ir, [destination, source]) => {
    requireSse(ir);
    const x = ir.vector.read(source);
    const integerBytes = destination.size === 8 ? 8 : 4;
    const { result, rare } = beforeTruncation(ir, from, integerBytes, truncates, x);
    const integer = ir.compute(scalar[from.size].toInteger, [result]);
    ir.write(destination, ir.valueUnless(rare, integer, slow[integerBytes], ZERO_VECTOR, x));
  };
}

/** CVTPS2DQ rounds as MXCSR says; CVTTPS2DQ truncates, as a cast in C does. */
function bothRoundings(
  suffix: string,
  from: Shape,
  make: (from: Shape, truncates: boolean) => Semantics,
): Table {
  return { [`cvt${suffix}`]: make(from, false), [`cvtt${suffix}`]: make(from, true) };
}

export const sseConversions: Table = {
  cvtps2pd: widen(TWO_SINGLES),
  cvtss2sd: widen(SS),
  cvtpd2ps: narrow(PD),
  cvtsd2ss: narrow(SD),
  cvtdq2ps: fromIntegers(PS),
  cvtdq2pd: fromIntegers(PD),
  cvtpi2ps: fromIntegers(TWO_SINGLES),
  cvtpi2pd: fromIntegers(PD),
  cvtsi2ss: fromGeneralRegister(SS),
  cvtsi2sd: fromGeneralRegister(SD),
  ...bothRoundings('ps2dq', PS, toIntegers),
  ...bothRoundings('pd2dq', PD, toIntegers),
  ...bothRoundings('ps2pi', TWO_SINGLES, toIntegers),
  ...bothRoundings('pd2pi', PD, toIntegers),
  ...bothRoundings('ss2si', SS, toGeneralRegister),
  ...bothRoundings('sd2si', SD, toGeneralRegister),
};
