import { type Context, INVALID, isNumber, noteDenormals } from './context.ts';
import { type Float, isSignalling } from './float.ts';

export type Relation = 'less' | 'equal' | 'greater' | 'unordered';

/** A `quiet` comparison lets quiet NaNs pass; to a `signalling` one every NaN is invalid. */
export type Strictness = 'quiet' | 'signalling';

function rank(x: Float): number {
  if (x.kind === 'finite') return x.exponent;
  return x.kind === 'zero' ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
}

/** Negative, zero or positive as |a| is less than, equal to or greater than |b|. */
export function compareMagnitudes(a: Float, b: Float): number {
  if (rank(a) !== rank(b)) return rank(a) < rank(b) ? -1 : 1;
  return Number(a.significand - b.significand);
}

export function compare(context: Context, a: Float, b: Float, strictness: Strictness): Relation {
  if (!isNumber(a) || !isNumber(b)) {
    const refused = (x: Float): boolean => x.kind === 'unsupported' || isSignalling(x);
    if (strictness === 'signalling' || refused(a) || refused(b)) context.raised |= INVALID;
    return 'unordered';
  }
  noteDenormals(context, a, b);
  if (a.kind === 'zero' && b.kind === 'zero') return 'equal';
  const order = a.negative === b.negative ? compareMagnitudes(a, b) : 1;
  if (order === 0) return 'equal';
  return order < 0 === a.negative ? 'greater' : 'less';
}
