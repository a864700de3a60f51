import { type ReactNode, useEffect, useMemo, useState, useSyncExternalStore } from 'react';
import { Group, Panel, Separator, usePanelRef } from 'react-resizable-panels';
import { DescriptorsPanel } from '../descriptors/DescriptorsPanel.tsx';
import { useLink, useStore, useView } from '../machine/hooks.ts';
import { PageTablesPanel } from '../page-tables/PageTablesPanel.tsx';
import { ScreenPanel } from '../screen/ScreenPanel.tsx';
import { TerminalPanel } from '../terminal/TerminalPanel.tsx';
import { DropTarget } from './DropTarget.tsx';
import { focusGuest } from './focus-guest.ts';
import { Notice } from './Notice.tsx';
import { Pane } from './Pane.tsx';
import { StatusLine } from './StatusLine.tsx';
import { Toolbar } from './Toolbar.tsx';
import './shell.css';

const narrowWindow = matchMedia('(width < 56rem)');

/** Of the window's height when the panes are stacked, and else of its width. */
function guestShare(): string {
  return narrowWindow.matches ? '34%' : '42%';
}

function onNarrowChange(listener: () => void): () => void {
  narrowWindow.addEventListener('change', listener);
  return () => narrowWindow.removeEventListener('change', listener);
}

/** Apart from the panels, so that a new MIPS figure does not draw them again. */
function Frame({
  cpu,
  onCpu,
  children,
}: {
  cpu: number;
  onCpu(cpu: number): void;
  children: ReactNode;
}): ReactNode {
  const status = useView(
    'status',
    useMemo(() => ({ cpu }), [cpu]),
  );
  return (
    <div className="app">
      <Toolbar status={status} />
      <Notice />
      <main>{children}</main>
      <StatusLine status={status} cpu={cpu} onCpu={onCpu} />
      <DropTarget />
    </div>
  );
}

export function App(): ReactNode {
  const link = useLink();
  const boots = useStore(link.boots);
  const narrow = useSyncExternalStore(onNarrowChange, () => narrowWindow.matches);
  const [cpu, setCpu] = useState(0);
  const [display, setDisplay] = useState('Terminal');
  const [inspector, setInspector] = useState('Page tables');
  const guestPane = usePanelRef();
  useEffect(() => onNarrowChange(() => guestPane.current?.resize(guestShare())), [guestPane]);
  useEffect(() => link.setup.subscribe(focusGuest), [link]);

  function showScreen(): void {
    setDisplay('Screen');
    focusGuest();
  }

  return (
    <Frame cpu={cpu} onCpu={setCpu}>
      <Group orientation={narrow ? 'vertical' : 'horizontal'}>
        <Panel panelRef={guestPane} defaultSize={guestShare()} minSize="15%">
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
        </Panel>
        <Separator className="splitter" aria-label="Divider between the panes" />
        <Panel minSize="15%">
          <Pane
            label="Inspectors"
            open={inspector}
            onOpen={setInspector}
            panels={{
              'Page tables': <PageTablesPanel key={boots} cpu={cpu} />,
              Descriptors: <DescriptorsPanel cpu={cpu} />,
            }}
          />
        </Panel>
      </Group>
    </Frame>
  );
}
