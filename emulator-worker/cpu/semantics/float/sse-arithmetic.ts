/** SSE arithmetic. */
import {
  add,
  type BinaryOperation,
  divide,
  multiply,
  squareRoot,
  subtract,
} from '../../float/soft/arithmetic.ts';
import { ROUNDINGS } from '../../float/soft/context.ts';
import { type Float, INDEFINITE, QUIET_BIT } from '../../float/soft/float.ts';
import { pack, SINGLE } from '../../float/soft/format.ts';
import {
  arithmetic,
  dotProduct,
  PRODUCT_CHOICE_SHIFT,
  ROUND_BY_MXCSR,
  ROUND_SILENTLY,
  roundSecond,
} from '../../float/sse/lanes.ts';
import { ROUNDING_CONTROL } from '../../float/sse/mxcsr.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import { immediateOf } from '../../ir/operands.ts';
import { type FloatOperation, scalar } from '../../ir/ops/float.ts';
import { everyLane, INEXACT_BITS, screens } from '../../ir/ops/float-screens.ts';
import { VECTOR_BYTES } from '../../ir/ops/vector.ts';
import type { Vector } from '../../ir/values.ts';
import { requireSse } from '../units.ts';
import {
  type Arrangement,
  type Attempt,
  eachLane,
  forShapes,
  lanewise,
  merge,
  PD,
  PS,
  ROUNDS,
  type Shape,
  SS,
  screened,
  softLanes,
  type Table,
} from './sse-lanes.ts';

const SOFT: Readonly<Record<FloatOperation, BinaryOperation>> = {
  add,
  sub: subtract,
  mul: multiply,
  div: divide,
  sqrt: (context, _, b) => squareRoot(context, b),
};

function attempt(
  ir: Builder,
  name: FloatOperation,
  { size, lanes, wasm }: Shape,
  a: Vector,
  b: Vector,
): Attempt {
  const packed = (): Vector =>
    name === 'sqrt' ? ir.vector.unary(`${wasm}.sqrt`, b) : ir.vector.binary(`${wasm}.${name}`, a, b);
  const result = lanes === 1 ? ir.compute(scalar[size][name], [a, b]) : packed();
  return { result, rare: screened(ir, screens[size][name], lanes, ROUNDS, [a, b, result]) };
}

function basic(name: FloatOperation, shape: Shape, arrange?: Arrangement): Semantics {
  return lanewise(shape, arithmetic(SOFT[name]), (ir, a, b) => attempt(ir, name, shape, a, b), arrange);
}

/** HADDPS and its kin combine neighbours: first the destination's pairs, then the source's. */
function neighbours({ size }: Shape): Arrangement {
  const evenLanes = eachLane(VECTOR_BYTES, (byte) => 2 * byte - (byte % size));
  const oddLanes = evenLanes.map((byte) => byte + size);
  return (ir, a, b) => [ir.vector.shuffle(a, b, evenLanes), ir.vector.shuffle(a, b, oddLanes)];
}

/** For an attempt that changed or reordered the operands, and so may have passed on the wrong NaN. */
function refusingNaN(ir: Builder, { wasm }: Shape, { result, rare }: Attempt): Attempt {
  return { result, rare: ir.either(rare, ir.vector.anySet(ir.vector.binary(`${wasm}.ne`, result, result))) };
}

/** Even lanes subtract and odd lanes add. */
function addSubtract(shape: Shape): Semantics {
  const evenSigns = everyLane(shape.size, -0).map((bits, byte) => (byte & shape.size ? 0 : bits));
  return lanewise(
    shape,
    (step, a, b, _, lane) => pack(step.format, (lane % 2 ? add : subtract)(step, a, b)),
    (ir, a, b) =>
      refusingNaN(ir, shape, attempt(ir, 'add', shape, a, ir.vector.binary('v128.xor', b, evenSigns))),
  );
}

const WASM_ROUNDINGS = { nearest: 'nearest', down: 'floor', up: 'ceil', 'toward-zero': 'trunc' } as const;

function round(shape: Shape): Semantics {
  const { size, lanes, wasm } = shape;
  return lanewise(shape, roundSecond, (ir, a, b, immediate) => {
    const byMxcsr = immediate & ROUND_BY_MXCSR;
    const rounding = byMxcsr ? 'nearest' : ROUNDINGS[immediate % ROUNDINGS.length];
    const whole = ir.vector.unary(`${wasm}.${WASM_ROUNDINGS[rounding]}`, b);
    const mxcsrBits = (byMxcsr ? ROUNDING_CONTROL : 0) | (immediate & ROUND_SILENTLY ? 0 : INEXACT_BITS);
    return {
      result: merge(ir, whole, lanes * size, a),
      rare: screened(ir, screens[size].round, lanes, mxcsrBits, [a, b, whole]),
    };
  });
}

/** All ones in the lanes whose bits are set. */
function laneMask({ size }: Shape, bits: number): Vector {
  return new Uint8Array(VECTOR_BYTES).map((_, byte) => ((bits >> Math.floor(byte / size)) & 1 ? 0xff : 0));
}

function quickDot(ir: Builder, shape: Shape, a: Vector, b: Vector, choice: number): Attempt {
  const only = (bits: number, x: Vector): Vector => ir.vector.binary('v128.and', x, laneMask(shape, bits));
  const chosen = choice >> PRODUCT_CHOICE_SHIFT;
  let { result, rare } = attempt(ir, 'mul', shape, only(chosen, a), only(chosen, b));
  for (let distance = shape.size; distance < VECTOR_BYTES; distance *= 2) {
    const partners = ir.vector.shuffle(
      result,
      result,
      eachLane(VECTOR_BYTES, (byte) => byte ^ distance),
    );
    const sum = attempt(ir, 'add', shape, result, partners);
    [result, rare] = [sum.result, ir.either(rare, sum.rare)];
  }
  return { ...refusingNaN(ir, shape, { result, rare }), result: only(choice, result) };
}

function dot(shape: Shape): Semantics {
  const { format, size, lanes } = shape;
  const slow = softLanes(format, size, (step, call) => {
    const operand = (index: number): Float[] =>
      eachLane(lanes, (lane) => step.lane(call.vector(index), lane));
    return dotProduct(step, operand(0), operand(1), call.number(2));
  });
  return (ir, [destination, source, choice]) => {
    requireSse(ir);
    const [a, b] = [ir.vector.read(destination), ir.vector.read(source)];
    const { result, rare } = quickDot(ir, shape, a, b, immediateOf(choice));
    ir.vector.write(destination, ir.vectorUnless(rare, result, slow, a, b, immediateOf(choice)));
  };
}

function everySingle(bits: bigint): Vector {
  return new Uint8Array(new Uint32Array(PS.lanes).fill(Number(bits)).buffer);
}

function flushDenormals({ vector }: Builder, x: Vector): Vector {
  const smallestNormal = everyLane(PS.size, 2 ** (1 - SINGLE.bias));
  const tiny = vector.binary('f32x4.lt', vector.unary('f32x4.abs', x), smallestNormal);
  return vector.select(tiny, vector.binary('v128.and', x, everyLane(PS.size, -0)), x);
}

/**
 * RCPPS and RSQRTPS promise only 11 bits, and each vendor gives others; we give all 24. They ignore MXCSR, raise
 * nothing, and treat denormals as zeros on the way in and out.
 */
function reciprocal({ size, lanes }: Shape, ofRoot: boolean): Semantics {
  return (ir, [destination, source]) => {
    requireSse(ir);
    const { vector } = ir;
    const x = flushDenormals(ir, vector.read(source));
    const divisor = ofRoot ? vector.unary('f32x4.sqrt', x) : x;
    const quotient = flushDenormals(ir, vector.binary('f32x4.div', everyLane(size, 1), divisor));
    const orIfNaN = (tested: Vector, nan: Vector, number: Vector): Vector =>
      vector.select(vector.binary('f32x4.ne', tested, tested), nan, number);
    const quieted = vector.binary('v128.or', x, everySingle(QUIET_BIT >> SINGLE.alignment));
    const result = orIfNaN(x, quieted, orIfNaN(quotient, everySingle(pack(SINGLE, INDEFINITE)), quotient));
    vector.write(destination, merge(ir, result, lanes * size, vector.read(destination)));
  };
}

const PACKED = { ps: PS, pd: PD };
const SINGLES = { ps: PS, ss: SS };

export const sseArithmetic: Table = {
  ...forShapes('add', (shape) => basic('add', shape)),
  ...forShapes('sub', (shape) => basic('sub', shape)),
  ...forShapes('mul', (shape) => basic('mul', shape)),
  ...forShapes('div', (shape) => basic('div', shape)),
  ...forShapes('sqrt', (shape) => basic('sqrt', shape)),
  ...forShapes('round', round),
  ...forShapes('hadd', (shape) => basic('add', shape, neighbours(shape)), PACKED),
  ...forShapes('hsub', (shape) => basic('sub', shape, neighbours(shape)), PACKED),
  ...forShapes('addsub', addSubtract, PACKED),
  ...forShapes('dp', dot, PACKED),
  ...forShapes('rcp', (shape) => reciprocal(shape, false), SINGLES),
  ...forShapes('rsqrt', (shape) => reciprocal(shape, true), SINGLES),
};
