/** The common form of an SSE instruction: Wasm's floats where a screen allows them, and soft-float elsewhere. */
import type { Cpu } from '../../cpu.ts';
import { DOUBLE, type Format, SINGLE } from '../../float/soft/format.ts';
import type { LaneOperation } from '../../float/sse/lanes.ts';
import { ROUNDING_CONTROL } from '../../float/sse/mxcsr.ts';
import { SseStep, writeLane } from '../../float/sse/step.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import { type Call, type Helper, helper } from '../../ir/helper.ts';
import type { MicroOp } from '../../ir/micro-op.ts';
import { immediateOf } from '../../ir/operands.ts';
import type { FloatSize } from '../../ir/ops/float.ts';
import { INEXACT_BITS, screening } from '../../ir/ops/float-screens.ts';
import { VECTOR_BYTES } from '../../ir/ops/vector.ts';
import type { Truth, Vector } from '../../ir/values.ts';
import { requireSse } from '../units.ts';

/** What a mnemonic's last two letters say: packed or scalar, single or double. */
export interface Shape {
  readonly size: FloatSize;
  readonly lanes: number;
  readonly format: Format;
  readonly wasm: 'f32x4' | 'f64x2';
}

export const PS: Shape = { size: 4, lanes: 4, format: SINGLE, wasm: 'f32x4' };
export const PD: Shape = { size: 8, lanes: 2, format: DOUBLE, wasm: 'f64x2' };
export const SS: Shape = { ...PS, lanes: 1 };
export const SD: Shape = { ...PD, lanes: 1 };

export type Table = Record<string, Semantics>;

export function forShapes(
  stem: string,
  make: (shape: Shape) => Semantics,
  shapes: Readonly<Record<string, Shape>> = { ps: PS, pd: PD, ss: SS, sd: SD },
): Table {
  return Object.fromEntries(Object.entries(shapes).map(([suffix, shape]) => [stem + suffix, make(shape)]));
}

/** The bits of MXCSR that matter to an operation that rounds as MXCSR says. */
export const ROUNDS = INEXACT_BITS | ROUNDING_CONTROL;

export interface Attempt {
  readonly result: Vector;
  /** The result cannot be trusted. */
  readonly rare: Truth;
}

export function screened(
  ir: Builder,
  screen: MicroOp<'i32'>,
  lanes: number,
  mxcsrBits: number,
  [a, b, c = b]: readonly Vector[],
): Truth {
  return ir.compute(screen, [a, b, c], screening(lanes, mxcsrBits));
}

/** `low`'s first bytes, then the rest of `high`. */
export function merge(ir: Builder, low: Vector, bytes: number, high: Vector): Vector {
  if (bytes === VECTOR_BYTES) return low;
  const pattern = Array.from({ length: VECTOR_BYTES }, (_, byte) =>
    byte < bytes ? byte : VECTOR_BYTES + byte,
  );
  return ir.vector.shuffle(low, high, pattern);
}

/** A helper whose result is its first argument, with the lowest lanes replaced by those that `compute` gives. */
export function softLanes(
  format: Format,
  laneBytes: number,
  compute: (step: SseStep, call: Call) => readonly bigint[],
): Helper {
  return helper((cpu: Cpu, call) => {
    const step = new SseStep(cpu, format);
    const lanes = compute(step, call);
    step.finish();
    for (let at = 0; at < VECTOR_BYTES; at += 4) call.result.setInt32(at, call.vector(0).getInt32(at));
    for (const [lane, bits] of lanes.entries()) writeLane(call.result, laneBytes, lane, bits);
  });
}

export function eachLane<T>(lanes: number, compute: (lane: number) => T): T[] {
  const results: T[] = [];
  for (let lane = 0; lane < lanes; lane++) results.push(compute(lane));
  return results;
}

export type Arrangement = (
  ir: Builder,
  destination: Vector,
  source: Vector,
) => readonly [a: Vector, b: Vector];

/** Each lane of the destination comes from the same lanes of `a` and `b`: by default, itself and the source. */
export function lanewise(
  { format, size, lanes }: Shape,
  soft: LaneOperation,
  quick: (ir: Builder, a: Vector, b: Vector, immediate: number) => Attempt,
  arrange: Arrangement = (_, destination, source) => [destination, source],
): Semantics {
  const slow = softLanes(format, size, (step, call) =>
    eachLane(lanes, (lane) =>
      soft(step, step.lane(call.vector(0), lane), step.lane(call.vector(1), lane), call.number(2), lane),
    ),
  );
  return (ir, [destination, source, third]) => {
    requireSse(ir);
    const [a, b] = arrange(ir, ir.vector.read(destination), ir.vector.read(source));
    const immediate = third ? immediateOf(third) : 0;
    const { result, rare } = quick(ir, a, b, immediate);
    ir.vector.write(destination, ir.vectorUnless(rare, result, slow, a, b, immediate));
  };
}
