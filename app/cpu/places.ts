/** Places in the code, in the few words that the panel has room for. */
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { Place, SourceLine } from '../../emulator-worker/inspect/symbols/symbols.ts';

export function lineName({ file, line }: SourceLine): string {
  return `${file.replace(/^.*[/\\]/, '')}:${line}`;
}

/** `map_page`, or `map_page+0x1c` where there is no line to say more, or else the address. */
export function placeName({ address, symbol, source, inlined }: Place): string {
  if (!symbol) return hex(address);
  if (source || address === symbol.start) return inlined?.[0]?.name ?? symbol.name;
  return `${symbol.name}+${hex(address - symbol.start)}`;
}

/** The place itself, and then the same address as each function that it was inlined into sees it. */
export function withCallers(place: Place): Place[] {
  const { inlined = [] } = place;
  return [
    place,
    ...inlined.map(({ calledAt }, index) => ({
      ...place,
      source: calledAt,
      inlined: inlined.slice(index + 1),
    })),
  ];
}

export function isSameLine(a: SourceLine | undefined, b: SourceLine | undefined): boolean {
  return a?.line === b?.line && a?.file === b?.file;
}
