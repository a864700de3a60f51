/** FSIN, FCOS, FPTAN and FPATAN. */
import { exactProduct, longQuotient } from './arithmetic.ts';
import { compareMagnitudes } from './compare.ts';
import { type Context, invalid, noteDenormals, propagateNaN } from './context.ts';
import { binade, type Exact, exact, type Float, ONE, zero } from './float.ts';
import { roundApproximation } from './round.ts';
import {
  arctangentRatio,
  cosineSeries,
  type Fixed,
  fromFixed,
  over,
  PI,
  sineRatio,
  times,
  toFixed,
  UNIT,
} from './series.ts';

/**
 * SDM vol. 1, 8.3.8: the x87 reduces angles with a π of only 66 bits. Its sine of a large angle, or of one near
 * a multiple of π, is therefore far from the true sine. Ours must be just as far.
 */
const HALF_PI = exact(0x3_243f_6a88_85a3_08d3n, -65);

/** From 2^63 up, the instructions leave the angle as it is and set C2. */
const MAX_ANGLE_BINADE = 62;

export function isAngleTooLarge(x: Float): boolean {
  return x.kind === 'finite' && binade(x) > MAX_ANGLE_BINADE;
}

/** The angle as a whole number of quarter turns, and a rest of no more than an eighth of a turn. */
function reduce(x: Float): { quarters: number; rest: Exact } {
  if (x.exponent < HALF_PI.exponent) return { quarters: 0, rest: x };
  const sign = x.negative ? -1n : 1n;
  const magnitude = x.significand << BigInt(x.exponent - HALF_PI.exponent);
  const quarters = (magnitude + HALF_PI.significand / 2n) / HALF_PI.significand;
  const rest = exact(sign * (magnitude - quarters * HALF_PI.significand), HALF_PI.exponent);
  return { quarters: Number(BigInt.asUintN(2, sign * quarters)), rest };
}

/** sin(x + extraQuarters × π/2) */
function shiftedSine(x: Float, extraQuarters: number): Exact {
  const { quarters, rest } = reduce(x);
  const quadrant = (quarters + extraQuarters) % 4;
  const angle = toFixed(rest);
  const value =
    quadrant % 2 ? fromFixed(cosineSeries(angle)) : exactProduct(rest, fromFixed(sineRatio(angle)));
  return { ...value, negative: value.negative !== quadrant >= 2 };
}

function evaluate(context: Context, x: Float, atZero: Float, elsewhere: () => Exact): Float {
  const nan = propagateNaN(context, x);
  if (nan) return nan;
  if (x.kind === 'infinity') return invalid(context);
  if (x.kind === 'zero') return atZero;
  noteDenormals(context, x);
  return roundApproximation(context, elsewhere());
}

export function sine(context: Context, x: Float): Float {
  return evaluate(context, x, x, () => shiftedSine(x, 0));
}

export function cosine(context: Context, x: Float): Float {
  return evaluate(context, x, ONE, () => shiftedSine(x, 1));
}

export function tangent(context: Context, x: Float): Float {
  return evaluate(context, x, x, () => longQuotient(shiftedSine(x, 0), shiftedSine(x, 1)));
}

/** For slopes from 0 to 1. Steep ones are measured from the diagonal, where the series would never end. */
function arctangentOfSlope(slope: Exact): Exact {
  const t = toFixed(slope);
  if (t <= UNIT / 2n) return exactProduct(slope, fromFixed(arctangentRatio(t)));
  const fromDiagonal = over(UNIT - t, UNIT + t);
  return fromFixed(PI / 4n - times(fromDiagonal, arctangentRatio(fromDiagonal)));
}

/** The angle between the point and the nearer axis, where `far` is its distance along that axis. */
function angleFromAxis(near: Float, far: Float): Exact {
  if (near.kind === 'infinity') return fromFixed(PI / 4n);
  if (near.kind === 'zero' || far.kind === 'infinity') return zero(false);
  return arctangentOfSlope({ ...longQuotient(near, far), negative: false });
}

/** The angle of the point (x, y). Even 0/0 and ∞/∞ have one (SDM vol. 2, FPATAN). */
export function arctangent(context: Context, y: Float, x: Float): Float {
  const nan = propagateNaN(context, y, x);
  if (nan) return nan;
  noteDenormals(context, y, x);
  const steep = compareMagnitudes(y, x) > 0;
  let angle = steep ? angleFromAxis(x, y) : angleFromAxis(y, x);
  if (steep || x.negative) {
    const inFirstQuadrant: Fixed = steep ? PI / 2n - toFixed(angle) : toFixed(angle);
    angle = fromFixed(x.negative ? PI - inFirstQuadrant : inFirstQuadrant);
  }
  if (angle.significand === 0n) return zero(y.negative);
  return roundApproximation(context, { ...angle, negative: y.negative });
}
