import { Fragment, type ReactNode } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { CpuView, Focus, NamedFrame } from '../../emulator-worker/remote/services/debugger.ts';
import { useLink } from '../machine/hooks.ts';
import { lineName, placeName, withCallers } from './places.ts';

function Crossing({ frame: { waitsFor, trap, trapName, ring } }: { frame: NamedFrame }): ReactNode {
  const { attention } = useLink();
  if (waitsFor !== 'trap' && waitsFor !== 'system-call') return undefined;
  return (
    <li className="crossing">
      {waitsFor === 'trap' ? `Trap${trapName ? `, ${trapName},` : ''}` : 'System call'} from ring {ring}
      {trap && (
        <button type="button" className="link" onClick={() => attention.show({ at: trap.at, cpu: trap.cpu })}>
          Go back to it
        </button>
      )}
    </li>
  );
}

export function Backtrace({ view, onFocus }: { view: CpuView; onFocus(focus: Focus): void }): ReactNode {
  const { frames, at } = view;
  if (!frames) return <p className="foot-hint">Pause the machine to see which calls it is in.</p>;
  return (
    <ol className="foot-list" aria-label="Backtrace">
      {frames.map((frame) => (
        <Fragment key={`${frame.stack} ${frame.address}`}>
          <Crossing frame={frame} />
          {withCallers(frame.place).map((place) => (
            <li key={place.inlined?.length ?? 0}>
              <button
                type="button"
                className="frame"
                title={`It goes on at ${hex(frame.address)}`}
                onClick={() => onFocus({ place, at, bits: frame.bits, codeBase: frame.codeBase })}
              >
                <code>{placeName(place)}</code>
                {place.inlined?.[0] && <span className="muted">inlined</span>}
                {frame.evidence === 'guess' && (
                  <span
                    className="tag"
                    title="Found by searching the stack. It may be left from an earlier call."
                  >
                    guess
                  </span>
                )}
                <span className="where">{place.source && lineName(place.source)}</span>
              </button>
            </li>
          ))}
        </Fragment>
      ))}
    </ol>
  );
}
