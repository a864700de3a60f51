/** Stretches of memory, in bytes. */

export interface Extent {
  start: number;
  length: number;
}

export function endOf({ start, length }: Extent): number {
  return start + length;
}

/** Makes `extent` cover the other stretch too, and whatever lies between them. */
export function widen(extent: Extent, start: number, length: number): void {
  const end = Math.max(endOf(extent), start + length);
  extent.start = Math.min(extent.start, start);
  extent.length = end - extent.start;
}

/** The same memory, in order, with each byte named once. */
export function unite(extents: readonly Extent[]): Extent[] {
  const united: Extent[] = [];
  for (const { start, length } of extents.toSorted((a, b) => a.start - b.start)) {
    const last = united.at(-1);
    if (last && start <= endOf(last)) widen(last, start, length);
    else united.push({ start, length });
  }
  return united;
}
