/** Source lines as a stepper sees them, with inlined calls entered or not. */
import { functionAt, type Place, type SourceLine } from '../../inspect/symbols/symbols.ts';

export function depthOf({ inlined = [] }: Place): number {
  return inlined.length;
}

/** The place as seen from inside only so many of its inlined calls: at the line that makes the next one. */
export function atDepth(place: Place, depth: number): Place {
  const { inlined = [] } = place;
  const hidden = inlined.length - depth;
  return hidden > 0
    ? { ...place, source: inlined[hidden - 1].calledAt, inlined: inlined.slice(hidden) }
    : place;
}

export function isSameLine(a: SourceLine | undefined, b: SourceLine | undefined): boolean {
  return a?.line === b?.line && a?.file === b?.file;
}

/**
 * The place as the start of a statement, whose first instruction an optimiser may have taken from another line.
 * Of several, the earlier ones have no code. One in another file belongs to an inlined call that has none here.
 */
export function asStatement(place: Place): Place {
  const source = place.statements?.findLast(({ file }) => file === (place.source?.file ?? file));
  return source ? { ...place, source } : place;
}

/** A line or a function may begin with an inlined call, and its breakpoint is then outside that call. */
export function asNamed(place: Place, location: string): Place {
  const outer = Array.from({ length: depthOf(place) }, (_, depth) => atDepth(place, depth));
  const begun = (place.statements ?? []).map((source) => ({ ...place, source }));
  const named =
    [...outer, ...begun].find(({ source }) => location.endsWith(`:${source?.line}`)) ??
    outer.find((candidate) => location === functionAt(candidate));
  return named ?? asStatement(place);
}
