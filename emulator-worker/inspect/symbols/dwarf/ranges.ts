/** The code that an entry covers (DWARF 5, 2.17). */
import { Cursor, Damaged } from '../cursor.ts';
import type { Span } from '../search.ts';
import type { Entry, Unit } from './entries.ts';
import { addressOf, FORM, indexedAddress, type Value } from './forms.ts';

// biome-ignore format: a table
const KIND = {
  end: 0, indexedBase: 1, indexedEnds: 2, indexedLength: 3, offsets: 4, base: 5, ends: 6, length: 7,
} as const;
const MAX_LIST_ENTRIES = 1024;

/** Before version 5: pairs of offsets. All ones begins a new base, and two zeros end the list. */
function readPairs(offset: number, { sections, addressBytes, baseAddress = 0n }: Unit): Span[] {
  const list = new Cursor(sections.content('.debug_ranges'), offset);
  const spans: Span[] = [];
  let base = baseAddress;
  for (let count = 0; count < MAX_LIST_ENTRIES; count++) {
    const [start, end] = [list.address(addressBytes), list.address(addressBytes)];
    if (start === 0n && end === 0n) break;
    if (BigInt.asIntN(8 * addressBytes, start) === -1n) base = end;
    else spans.push({ start: base + start, end: base + end });
  }
  return spans;
}

function readList({ form, raw }: Value, unit: Unit): Span[] {
  const { sections, addressBytes, offsetBytes, rangesBase = 0 } = unit;
  const list = new Cursor(sections.content('.debug_rnglists'), Number(raw));
  if (form === FORM.rnglistx) {
    list.offset = rangesBase + Number(raw) * offsetBytes;
    list.offset = rangesBase + list.unsigned(offsetBytes);
  }
  const number = (): bigint => BigInt(list.uleb());
  const direct = (): bigint => list.address(addressBytes);
  const indexed = (): bigint => indexedAddress(list.uleb(), unit);
  const sized = (start: bigint): Span => ({ start, end: start + number() });
  const spans: Span[] = [];
  let base = unit.baseAddress ?? 0n;
  for (let count = 0; count < MAX_LIST_ENTRIES; count++) {
    const kind = list.u8();
    if (kind === KIND.end) break;
    if (kind === KIND.base) base = direct();
    else if (kind === KIND.indexedBase) base = indexed();
    else if (kind === KIND.offsets) spans.push({ start: base + number(), end: base + number() });
    else if (kind === KIND.ends) spans.push({ start: direct(), end: direct() });
    else if (kind === KIND.indexedEnds) spans.push({ start: indexed(), end: indexed() });
    else if (kind === KIND.length) spans.push(sized(direct()));
    else if (kind === KIND.indexedLength) spans.push(sized(indexed()));
    else throw new Damaged();
  }
  return spans;
}

export function rangesOf({ low, high, ranges }: Entry, unit: Unit): Span[] {
  if (ranges) return unit.version >= 5 ? readList(ranges, unit) : readPairs(Number(ranges.raw), unit);
  const start = addressOf(low, unit);
  if (start === undefined || !high) return [];
  // Since version 4 the end may be given as a length.
  return [{ start, end: addressOf(high, unit) ?? start + BigInt(high.raw) }];
}
