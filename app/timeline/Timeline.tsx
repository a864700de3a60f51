import { type KeyboardEvent, type PointerEvent, type ReactNode, useState } from 'react';
import type { TimelineView } from '../../emulator-worker/remote/timeline.ts';
import { useLink } from '../machine/hooks.ts';
import { focusGuest } from '../shell/focus-guest.ts';
import { Icon } from '../widgets/Icon.tsx';
import { formatCount, withCommas } from '../widgets/numbers.ts';
import { momentAfterKey, momentAt, type Span, shareOf } from './moments.ts';
import { type Travel, useTravel } from './travel.ts';
import './timeline.css';

type Kind = keyof TimelineView['marks'];

/** Each kind has a lane, from its top to its bottom in a picture 100 high, so that colour is not all that tells. */
const LANES: Record<Kind, { name: string; top: number; bottom: number }> = {
  output: { name: 'output', top: 68, bottom: 100 },
  interrupts: { name: 'traps', top: 36, bottom: 62 },
  faults: { name: 'faults', top: 0, bottom: 62 },
  findings: { name: 'findings', top: -12, bottom: -11 },
};
const KINDS = Object.keys(LANES) as Kind[];
const WIDTH = 1000;
const SNAP_PIXELS = 5;

function strokes(span: Span, moments: readonly number[], kind: Kind): string {
  const { top, bottom } = LANES[kind];
  const places = new Set(moments.map((moment) => Math.round(shareOf(span, moment) * WIDTH)));
  return [...places].map((x) => `M${x} ${top}V${bottom}`).join('');
}

function Track({ view, now, travel }: Travel & { view: TimelineView }): ReactNode {
  const [pointed, setPointed] = useState<number>();
  const { earliest, latest, marks } = view;
  const landmarks = [...marks.findings, ...marks.faults];
  const percent = (moment: number): string => `${100 * shareOf(view, moment)}%`;

  function point({ currentTarget, clientX, pointerId, type, button }: PointerEvent): void {
    const { left, width } = currentTarget.getBoundingClientRect();
    const moment = momentAt(view, (clientX - left) / width, landmarks, SNAP_PIXELS / width);
    if (type === 'pointerdown' && button === 0) currentTarget.setPointerCapture(pointerId);
    if (currentTarget.hasPointerCapture(pointerId)) travel(moment);
    setPointed(moment);
  }

  function press(event: KeyboardEvent): void {
    const moment = momentAfterKey(view, now, event, [...landmarks, ...marks.output]);
    if (moment === undefined) return;
    event.preventDefault();
    travel(moment);
  }

  return (
    <div
      className="track"
      role="slider"
      tabIndex={0}
      aria-label="Moment"
      aria-valuemin={earliest}
      aria-valuemax={latest}
      aria-valuenow={now}
      aria-valuetext={now < latest ? `after ${formatCount(now, 'instruction')}` : 'the present'}
      onPointerDown={point}
      onPointerMove={point}
      onPointerLeave={() => setPointed(undefined)}
      onKeyDown={press}
    >
      <svg viewBox={`0 0 ${WIDTH} 100`} preserveAspectRatio="none" aria-hidden="true">
        {KINDS.map((kind) => (
          <path key={kind} data-kind={kind} d={strokes(view, marks[kind], kind)} />
        ))}
      </svg>
      <div className="future" style={{ left: percent(now) }} />
      {pointed !== undefined && (
        <div className="pointed" style={{ left: percent(pointed), translate: `-${percent(pointed)}` }}>
          {withCommas(pointed)}
        </div>
      )}
    </div>
  );
}

/** The whole run, by instructions, with its traps, output and findings. */
export function Timeline(): ReactNode {
  const { workbench } = useLink();
  const { view, now, travel } = useTravel();
  const ago = view ? view.latest - view.now : 0;
  return (
    <section className="timeline" aria-label="Timeline">
      {view && <Track view={view} now={now} travel={travel} />}
      <div className="beside">
        <ul className="marks" hidden={ago > 0} aria-label="Marks">
          {KINDS.map((kind) => (
            <li key={kind} data-kind={kind}>
              {LANES[kind].name}
            </li>
          ))}
        </ul>
        {ago > 0 && (
          <>
            <span>{formatCount(ago, 'instruction')} back</span>
            <button
              type="button"
              className="button small present"
              onClick={() => workbench.goToPresent().then(focusGuest)}
            >
              Back to the present
              <Icon name="arrow" />
            </button>
          </>
        )}
      </div>
    </section>
  );
}
