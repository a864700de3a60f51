import type { ReactNode } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import { endOf } from '../../emulator-worker/arch/extent.ts';
import { RIGHT } from '../../emulator-worker/arch/page-table.ts';
import type { AddressSpace } from '../../emulator-worker/inspect/address-space.ts';
import type { Mapping } from '../../emulator-worker/inspect/mappings.ts';
import { Hex } from '../widgets/Hex.tsx';
import { formatSize } from '../widgets/numbers.ts';
import {
  type FrameLayout,
  isBackdrop,
  type Label,
  layOutFrames,
  placeLabels,
  ribbonPath,
  sharingOf,
} from './frame-layout.ts';
import { hueOf } from './rights.ts';

/** Where a range's row is, in rem from the top of the picture. */
export interface RowSpan {
  readonly range: Mapping;
  readonly top: number;
  readonly bottom: number;
}

interface RibbonsProps {
  space: AddressSpace;
  rows: readonly RowSpan[];
  /** The range under the pointer, or else the one being walked. */
  focus: Mapping | undefined;
  height: number;
}

const LABEL_SPACING = 1.05;
const ROOM_PER_EXTENT = 2;
/** Outlines would fill finer strands, and are slow to draw. */
const OUTLINED_STRANDS = 4;
const MARGIN = 0.3;
const LOOP_REACH = 2.6;

function ribbonsOf({ range: { frames }, top, bottom }: RowSpan, { position }: FrameLayout): string {
  const share = (bottom - top) / frames.length;
  return frames
    .map((frame, index) =>
      ribbonPath(
        [top + index * share, top + (index + 1) * share],
        [MARGIN + position(frame.start), MARGIN + position(endOf(frame))],
      ),
    )
    .join('');
}

/** A recursive entry leads back to the tables themselves, so its ribbon turns round. */
function Loop({ top, bottom }: RowSpan): ReactNode {
  const [out, back] = [top + (bottom - top) * 0.14, bottom - (bottom - top) * 0.2];
  const radius = (back - out) / 2;
  return (
    <path
      className="loop"
      d={`M0 ${out}h${LOOP_REACH - radius}a${radius} ${radius} 0 0 1 0 ${2 * radius}H.2m.36 -.28l-.36 .28l.36 .28`}
    />
  );
}

function FrameLabel({
  space,
  label,
  focused,
}: {
  space: AddressSpace;
  label: Label;
  focused: boolean;
}): ReactNode {
  const { start, length, middle, range } = label;
  const { aliases, roots } = sharingOf(space, start);
  const shared = roots.length > 0 && (range.rights & RIGHT.user) !== 0 && !range.scattered;
  return (
    <li style={{ top: `${MARGIN + middle}rem` }} data-focus={focused}>
      <Hex value={start} />
      <span className="muted">
        {range.scattered ? 'scattered' : range.kind === 'recursive' ? 'tables' : formatSize(length)}
      </span>
      {aliases > 1 && !range.scattered && (
        <span className="aliases" title={`${aliases} virtual addresses lead to this frame`}>
          ×{aliases}
        </span>
      )}
      {shared && (
        <span className="shared" title={`Also mapped for users by ${roots.map(hex).join(', ')}`}>
          shared
        </span>
      )}
    </li>
  );
}

/** Joins the rows in view to the physical memory that they use. */
export function Ribbons({ space, rows, focus, height }: RibbonsProps): ReactNode {
  const ranges = rows.map(({ range }) => range);
  // A short list of ranges gets a short column of frames, unless the labels need more.
  const labelRoom = ROOM_PER_EXTENT * ranges.reduce((sum, { frames }) => sum + frames.length, 0);
  const layout = layOutFrames(
    ranges,
    Math.min(height - MARGIN, Math.max(rows.at(-1)?.bottom ?? 0, labelRoom)) - MARGIN,
  );
  const rank = (range: Mapping): number => {
    if (range === focus) return 0;
    return range.kind === 'recursive' ? 3 : range.rights & RIGHT.user ? 1 : 2;
  };
  const labels = placeLabels(
    layout,
    ranges.toSorted((a, b) => rank(a) - rank(b)),
    LABEL_SPACING,
  );
  // Wide ribbons go underneath, and the one in focus on top.
  const depth = ({ range }: RowSpan): number => (range === focus ? 0 : range.length);
  return (
    <>
      <div className="ribbons">
        <svg viewBox={`0 0 1 ${height}`} preserveAspectRatio="none" aria-hidden="true">
          {rows
            .toSorted((a, b) => depth(b) - depth(a))
            .map((row) => (
              <path
                key={row.range.start}
                d={ribbonsOf(row, layout)}
                data-hue={hueOf(row.range)}
                data-kind={row.range.scattered ? 'scattered' : row.range.kind}
                data-focus={row.range === focus}
                data-fine={row.range.frames.length > OUTLINED_STRANDS}
                data-backdrop={isBackdrop(row.range, ranges)}
              />
            ))}
        </svg>
        <svg viewBox={`0 0 ${height} ${height}`} style={{ width: `${height}rem` }} aria-hidden="true">
          {rows.map((row) => row.range.kind === 'recursive' && <Loop key={row.range.start} {...row} />)}
        </svg>
      </div>
      <div className="frames">
        {layout.blocks.map((block) => (
          <i
            key={block.start}
            style={{ top: `${MARGIN + block.top}rem`, height: `${block.height}rem` }}
            data-hue={hueOf(block.owner)}
            data-aliased={block.users > 1}
          />
        ))}
        <ul aria-label="Physical frames">
          {labels
            .toSorted((a, b) => a.start - b.start)
            .map((label) => (
              <FrameLabel key={label.start} space={space} label={label} focused={label.range === focus} />
            ))}
        </ul>
      </div>
    </>
  );
}
