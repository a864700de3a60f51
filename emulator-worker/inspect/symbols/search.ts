/** Binary search in tables that are sorted by address. */

export interface Span {
  readonly start: bigint;
  readonly end: bigint;
}

export function holds({ start, end }: Span, address: bigint): boolean {
  return address >= start && address < end;
}

export function byStart(a: Pick<Span, 'start'>, b: Pick<Span, 'start'>): number {
  if (a.start === b.start) return 0;
  return a.start < b.start ? -1 : 1;
}

/** The last index in `[from, to)` that passes, or `from - 1`. Those that pass come first. */
export function lastPassing(from: number, to: number, passes: (index: number) => boolean): number {
  let [low, high] = [from, to];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** A span may lie inside another, but the search goes back over only so many. */
const MAX_NESTED = 16;

/** The innermost of the sorted spans that holds the address. */
export function spanAt<T extends Span>(spans: readonly T[], address: bigint): T | undefined {
  const last = lastPassing(0, spans.length, (index) => spans[index].start <= address);
  for (let index = last; index >= 0 && index > last - MAX_NESTED; index--) {
    if (address < spans[index].end) return spans[index];
  }
  return undefined;
}
