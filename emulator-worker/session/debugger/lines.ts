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

/** A line or a function may begin with an inlined call, and its breakpoint is then outside that call. */
export function asNamed(place: Place, location: string): Place {
  const outer = Array.from({ length: depthOf(place) }, (_, depth) => atDepth(place, depth));
  return (
    outer.find((its) => location.endsWith(`:${its.source?.line}`) || location === functionAt(its)) ?? place
  );
}
