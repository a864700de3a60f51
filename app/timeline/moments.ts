/** From places and keys on the timeline to moments, and back. */

export interface Span {
  readonly earliest: number;
  readonly latest: number;
}

/** An arrow key moves by this share of the whole. */
const ARROW_SHARE = 0.01;

function clamped({ earliest, latest }: Span, moment: number): number {
  return Math.max(earliest, Math.min(latest, moment));
}

/** From 0 at the left end to 1 at the right. */
export function shareOf(span: Span, moment: number): number {
  const length = span.latest - span.earliest;
  return length === 0 ? 1 : (clamped(span, moment) - span.earliest) / length;
}

/** The moment at a share of the timeline, or the nearest of `marks` if one is within `reach` of it. */
export function momentAt(span: Span, share: number, marks: readonly number[], reach: number): number {
  const exact = clamped(span, Math.round(span.earliest + share * (span.latest - span.earliest)));
  if (share <= 0 || share >= 1) return exact;
  const distance = (mark: number): number => Math.abs(shareOf(span, mark) - share);
  const near = marks.filter((mark) => distance(mark) <= reach);
  return near.sort((a, b) => distance(a) - distance(b)).at(0) ?? exact;
}

/** Undefined for a key that does nothing here. */
export function momentAfterKey(
  span: Span,
  now: number,
  { key, shiftKey }: { key: string; shiftKey: boolean },
  marks: readonly number[],
): number | undefined {
  const stride = shiftKey ? 1 : Math.ceil((span.latest - span.earliest) * ARROW_SHARE);
  const moments: Record<string, number | undefined> = {
    ArrowLeft: now - stride,
    ArrowDown: now - stride,
    ArrowRight: now + stride,
    ArrowUp: now + stride,
    PageDown: Math.max(...marks.filter((mark) => mark < now)),
    PageUp: Math.min(...marks.filter((mark) => mark > now)),
    Home: span.earliest,
    End: span.latest,
  };
  const moment = moments[key];
  return moment === undefined ? undefined : clamped(span, moment);
}
