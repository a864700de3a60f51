import { type KeyboardEvent, type ReactNode, useEffect, useId, useRef, useState } from 'react';
import type { AddressSpace } from '../../emulator-worker/inspect/address-space.ts';
import type { Mapping } from '../../emulator-worker/inspect/mappings.ts';
import { Hex } from '../widgets/Hex.tsx';
import { formatSize } from '../widgets/numbers.ts';
import { pixelsPerRem, useSize } from '../widgets/use-size.ts';
import { type Change, changeTo, contains } from './changes.ts';
import { Ribbons, type RowSpan } from './Ribbons.tsx';
import { RightsTag } from './RightsTag.tsx';
import { hueOf } from './rights.ts';
import type { News } from './use-changes.ts';
import './address-map.css';

interface AddressMapProps {
  space: AddressSpace;
  news: News | undefined;
  address: bigint;
  onAddress(address: bigint): void;
}

/** In rem. Rows stretch to fill the picture, and scroll once they cannot shrink further. */
const PITCH = { least: 1.65, most: 3 };
/** Rows touch only where their addresses do. */
const GAP = { adjacent: 0.08, apart: 0.32 };
const KEY_STEPS: Readonly<Record<string, number>> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: 10,
  PageUp: -10,
  End: Infinity,
  Home: -Infinity,
};
const CHANGE_MARKS: Record<Change['kind'], string> = {
  mapped: '+',
  unmapped: '−',
  protected: '~',
  moved: '~',
};

function gapAbove(ranges: readonly Mapping[], index: number): number {
  return index > 0 && contains(ranges[index - 1], ranges[index].start - 1n) ? GAP.adjacent : GAP.apart;
}

function RangeText({ range, change }: { range: Mapping; change: Change | undefined }): ReactNode {
  return (
    <>
      <span className="mark">{change && CHANGE_MARKS[change.kind]}</span>
      <Hex value={range.start} /> <span className="size">{formatSize(range.length)}</span>{' '}
      {range.kind === 'pages' && <RightsTag rights={range.rights} />}
      {range.kind === 'recursive' && (
        <span className="rights" title="An entry names its own table, so the page tables show here as pages.">
          recursive
        </span>
      )}
      {range.kind === 'folded' && (
        <span className="rights" title="Too many ranges to list. Walk an address, or look at the entries.">
          many ranges
        </span>
      )}
    </>
  );
}

/** Virtual ranges on the left, joined to physical frames on the right. Only the rows in view are drawn. */
export function AddressMap({ space, news, address, onAddress }: AddressMapProps): ReactNode {
  const { ranges } = space;
  const id = useId();
  const [{ height }, measure] = useSize();
  const list = useRef<HTMLDivElement>(null);
  const [scrolled, setScrolled] = useState(0);
  const [hovered, setHovered] = useState<bigint>();

  const pitch = Math.min(PITCH.most, Math.max(PITCH.least, (height - GAP.apart) / ranges.length));
  const selected = ranges.findIndex((range) => contains(range, address));
  const first = Math.floor(scrolled / pitch);
  const rows = ranges.slice(first, Math.ceil((scrolled + height) / pitch)).map((range, offset): RowSpan => {
    const top = (first + offset) * pitch - scrolled;
    return { range, top: top + gapAbove(ranges, first + offset), bottom: top + pitch };
  });

  useEffect(() => {
    const element = list.current;
    if (!element || selected < 0) return;
    const row = pitch * pixelsPerRem();
    const lowest = (selected + 2) * row - element.clientHeight;
    element.scrollTop = Math.min(Math.max(element.scrollTop, lowest), (selected - 1) * row);
  }, [selected, pitch]);

  function move(event: KeyboardEvent): void {
    const step = KEY_STEPS[event.key];
    if (!step || ranges.length === 0) return;
    event.preventDefault();
    onAddress(ranges[Math.max(0, Math.min(ranges.length - 1, selected + step))].start);
  }

  return (
    <div className="address-map">
      <h3 className="caption">Virtual ranges</h3>
      <h3 className="caption">
        Physical <span>frames</span>
      </h3>
      <div className="picture" ref={measure}>
        <div
          ref={list}
          className="ranges"
          role="listbox"
          aria-label="Virtual ranges"
          aria-activedescendant={
            rows.some(({ range }) => range === ranges[selected])
              ? `${id}${ranges[selected].start}`
              : undefined
          }
          tabIndex={0}
          onKeyDown={move}
          onScroll={({ currentTarget }) => setScrolled(currentTarget.scrollTop / pixelsPerRem())}
        >
          <div style={{ height: `${ranges.length * pitch + GAP.apart - 0.1}rem` }}>
            {rows.map(({ range, top, bottom }) => {
              const change = news && changeTo(range, news.changes);
              return (
                // biome-ignore lint/a11y/useKeyWithClickEvents: the list takes the keys
                <div
                  key={`${range.start} ${change && news.serial}`}
                  id={`${id}${range.start}`}
                  role="option"
                  tabIndex={-1}
                  aria-selected={range === ranges[selected]}
                  className={change && news.flashing ? 'range flash' : 'range'}
                  data-hue={hueOf(range)}
                  style={{ top: `${top + scrolled}rem`, height: `${bottom - top}rem` }}
                  onClick={() => onAddress(range.start)}
                  onPointerEnter={() => setHovered(range.start)}
                  onPointerLeave={() => setHovered(undefined)}
                >
                  <RangeText range={range} change={change} />
                </div>
              );
            })}
          </div>
        </div>
        {height > 0 && (
          <Ribbons
            space={space}
            rows={rows}
            focus={ranges.find(({ start }) => start === hovered) ?? ranges[selected]}
            height={height}
          />
        )}
      </div>
    </div>
  );
}
