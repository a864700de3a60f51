import '@xterm/xterm/css/xterm.css';
import { type ReactNode, useCallback, useState } from 'react';
import type { Channel } from '../../emulator-worker/machine/board.ts';
import { useLink, useStore, useView } from '../machine/hooks.ts';
import { isBlank } from '../screen/text-runs.ts';
import { Choice } from '../widgets/Choice.tsx';
import { LEAVE_HINT } from '../widgets/leave-keys.ts';
import { GuestTerminal } from './guest-terminal.ts';
import './terminal.css';

const LINES = { com1: 'COM1', console: 'virtio console' } as const;
const OTHER_PORTS: readonly [Channel, string][] = [
  ['debug', 'Debug port 0xe9'],
  ['com2', 'COM2'],
  ['parallel', 'Parallel port'],
];

/** Many first kernels write only to video memory, and would seem to do nothing. */
function ScreenHint({ onShowScreen }: { onShowScreen(): void }): ReactNode {
  const screen = useView('screen', undefined);
  if (!screen || isBlank(screen)) return null;
  return (
    <div className="screen-hint">
      <p>Nothing has come over COM1 or the virtio console, but the guest's display is in use.</p>
      <button type="button" className="button primary" onClick={onShowScreen}>
        Show the display
      </button>
    </div>
  );
}

function OtherPorts({ terminal }: { terminal: GuestTerminal }): ReactNode {
  const texts = useStore(terminal.otherOutput);
  return OTHER_PORTS.filter(([channel]) => texts[channel]).map(([channel, name]) => (
    <details key={channel} className="other-port">
      <summary>{name}</summary>
      <div>
        <pre>{texts[channel]}</pre>
      </div>
    </details>
  ));
}

export function TerminalPanel({ onShowScreen }: { onShowScreen(): void }): ReactNode {
  const link = useLink();
  const [terminal] = useState(() => new GuestTerminal(link));
  const chosen = useStore(terminal.chosen);
  const guessed = useStore(terminal.guessed);
  const silent = useStore(terminal.silent);
  const open = useCallback(
    (element: HTMLElement | null) => void (element && terminal.open(element)),
    [terminal],
  );
  return (
    <>
      <div className="terminal-frame">
        <div ref={open} />
        {silent && <ScreenHint onShowScreen={onShowScreen} />}
      </div>
      <OtherPorts terminal={terminal} />
      <div className="bar input-bar">
        <span className="muted keys-label">Keys go to</span>
        <Choice
          label="Keys go to"
          options={{ auto: `Auto (${guessed === 'com1' ? 'COM1' : 'virtio'})`, ...LINES }}
          value={chosen}
          onChange={(line) => terminal.chosen.set(line)}
        />
        <span className="leave-hint">{LEAVE_HINT}</span>
      </div>
    </>
  );
}
