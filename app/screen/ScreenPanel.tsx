import { type CSSProperties, type KeyboardEvent, type ReactNode, useEffect, useRef, useState } from 'react';
import type { Screen } from '../../emulator-worker/devices/vga/screen.ts';
import { useLink, useView } from '../machine/hooks.ts';
import { LEAVE_HINT, leaveKeyDetector } from '../widgets/leave-keys.ts';
import { cssColour, textRuns } from './text-runs.ts';
import './screen.css';

type ScreenOf<Kind> = Extract<Screen, { kind: Kind }>;

function variables(values: Record<`--${string}`, number>): CSSProperties {
  return { ...values };
}

function TextScreen({ screen: { columns, rows, cursor } }: { screen: ScreenOf<'text'> }): ReactNode {
  return (
    <div className="text-screen" style={variables({ '--columns': columns, '--rows': rows.length })}>
      {rows.map((cells, row) => (
        <div key={row}>
          {textRuns(cells).map(({ column, text, style }) => (
            <span
              key={column}
              className={style.blinks ? 'blinks' : undefined}
              style={{
                width: `${text.length}ch`,
                color: cssColour(style.foreground),
                background: cssColour(style.background),
              }}
            >
              {text}
            </span>
          ))}
        </div>
      ))}
      {cursor && (
        <i
          className="text-cursor"
          style={{
            left: `${cursor.column}ch`,
            top: `${cursor.row + cursor.top}lh`,
            height: `${cursor.bottom - cursor.top}lh`,
            color: cssColour(rows[cursor.row]?.[cursor.column]?.foreground ?? 0),
          }}
        />
      )}
    </div>
  );
}

function PixelScreen({ screen: { width, height, rgba } }: { screen: ScreenOf<'pixels'> }): ReactNode {
  const canvas = useRef<HTMLCanvasElement>(null);
  useEffect(() => {
    const image = new ImageData(width, height);
    image.data.set(rgba);
    canvas.current?.getContext('2d')?.putImageData(image, 0, 0);
  }, [width, height, rgba]);
  return <canvas ref={canvas} width={width} height={height} role="img" aria-label="The guest's graphics" />;
}

function describeMode(screen: Screen | undefined): string {
  if (screen?.kind === 'text') return `Text, ${screen.columns} × ${screen.rows.length}`;
  return screen?.kind === 'pixels' ? `Graphics, ${screen.width} × ${screen.height}` : 'No picture';
}

export function ScreenPanel(): ReactNode {
  const { workbench } = useLink();
  const screen = useView('screen', undefined);
  const [leaves] = useState(leaveKeyDetector);
  const [held] = useState(() => new Set<string>());
  const monitor = useRef<HTMLDivElement>(null);

  function enlarge(): void {
    monitor.current?.focus();
    monitor.current?.requestFullscreen();
  }

  function press(event: KeyboardEvent): void {
    const copies = event.ctrlKey && event.key === 'c' && getSelection()?.isCollapsed === false;
    if (leaves(event) || copies || event.metaKey) return;
    event.preventDefault();
    held.add(event.code);
    workbench.send({ kind: 'key', code: event.code, down: true });
  }

  function release(code: string): void {
    if (held.delete(code)) workbench.send({ kind: 'key', code, down: false });
  }

  return (
    <>
      <div
        ref={monitor}
        className="monitor"
        role="application"
        aria-label="The guest's display and keyboard"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: an application takes the keyboard
        tabIndex={0}
        onKeyDown={press}
        onKeyUp={({ code }) => release(code)}
        // A key that is let go elsewhere would stay down in the guest.
        onBlur={() => held.forEach(release)}
      >
        {screen?.kind === 'text' && <TextScreen screen={screen} />}
        {screen?.kind === 'pixels' && <PixelScreen screen={screen} />}
      </div>
      <div className="bar input-bar">
        <span>{describeMode(screen)}</span>
        <span className="muted click-hint">Click it to type.</span>
        <span className="leave-hint">{LEAVE_HINT}</span>
        {document.fullscreenEnabled && (
          <button type="button" className="button quiet small" onClick={enlarge}>
            Full screen
          </button>
        )}
      </div>
    </>
  );
}
