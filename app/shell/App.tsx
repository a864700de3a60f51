import { type ReactNode, useEffect, useState, useSyncExternalStore } from 'react';
import { Group, Panel, Separator } from 'react-resizable-panels';
import { Findings } from '../findings/Findings.tsx';
import { useLink, useStatus, useStore } from '../machine/hooks.ts';
import { ScreenPanel } from '../screen/ScreenPanel.tsx';
import { TerminalPanel } from '../terminal/TerminalPanel.tsx';
import { Timeline } from '../timeline/Timeline.tsx';
import { DropTarget } from './DropTarget.tsx';
import { focusGuest } from './focus-guest.ts';
import { INSPECTORS } from './inspectors.ts';
import { Notice } from './Notice.tsx';
import { Pane } from './Pane.tsx';
import { StatusLine } from './StatusLine.tsx';
import { Toolbar } from './Toolbar.tsx';
import './shell.css';

const narrowWindow = matchMedia('(width < 56rem)');

/** Of the window's height when the panes are stacked, and else of its width. */
const GUEST_SHARE = '42%';

function onNarrowChange(listener: () => void): () => void {
  narrowWindow.addEventListener('change', listener);
  return () => narrowWindow.removeEventListener('change', listener);
}

/** Apart from the panels, so that a new MIPS figure does not draw them again. */
function Frame({ children }: { children: ReactNode }): ReactNode {
  const status = useStatus();
  return (
    <div className="app" data-past={status?.inPast}>
      <Toolbar status={status} />
      <Notice />
      <main>{children}</main>
      <Timeline />
      <StatusLine status={status} />
      <DropTarget />
    </div>
  );
}

export function App(): ReactNode {
  const link = useLink();
  const boots = useStore(link.boots);
  const narrow = useSyncExternalStore(onNarrowChange, () => narrowWindow.matches);
  const [display, setDisplay] = useState('Terminal');
  const inspector = useStore(link.attention.inspector);
  useEffect(() => link.setup.subscribe(focusGuest), [link]);

  function showScreen(): void {
    setDisplay('Screen');
    focusGuest();
  }

  return (
    <Frame>
      <Group orientation={narrow ? 'vertical' : 'horizontal'}>
        <Panel defaultSize={GUEST_SHARE} minSize="15%">
          <div className="guest-side">
            <Pane
              label="Guest"
              open={display}
              onOpen={setDisplay}
              onClick={focusGuest}
              alwaysActive="Terminal"
              panels={{
                Terminal: <TerminalPanel onShowScreen={showScreen} />,
                Screen: <ScreenPanel />,
              }}
            />
            <Findings key={boots} />
          </div>
        </Panel>
        <Separator className="splitter" aria-label="Divider between the panes" />
        <Panel minSize="15%">
          <Pane
            label="Inspectors"
            open={inspector}
            onOpen={(name) => link.attention.inspector.set(name)}
            panels={Object.fromEntries(
              Object.entries(INSPECTORS).map(([name, Inspector]) => [name, <Inspector key={boots} />]),
            )}
          />
        </Panel>
      </Group>
    </Frame>
  );
}
