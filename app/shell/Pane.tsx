import * as Tabs from '@radix-ui/react-tabs';
import { Activity, type ReactNode, useLayoutEffect, useRef, useState } from 'react';
import { Lazily } from '../widgets/Lazily.tsx';

interface PaneProps {
  label: string;
  /** By the name on the tab. A closed panel keeps its state, but its effects end, so its views cost nothing. */
  panels: Readonly<Record<string, ReactNode>>;
  /** A panel that has to go on working while closed. */
  alwaysActive?: string;
  open: string;
  onOpen(name: string): void;
  /** A tab was clicked, rather than reached by keyboard. */
  onClick?(): void;
}

/** A tab's value becomes part of an element's id, which may hold no space. */
const tabValue = encodeURI;

export function Pane({ label, panels, alwaysActive, open, onOpen, onClick }: PaneProps): ReactNode {
  // A panel that was never opened is not drawn, so its code is not fetched.
  const [opened, setOpened] = useState([alwaysActive]);
  if (!opened.includes(open)) setOpened([...opened, open]);
  const pane = useRef<HTMLDivElement>(null);
  // A link may close the panel that it is in, and the keyboard's focus would be lost with it.
  useLayoutEffect(() => {
    if (!pane.current?.querySelector('[role="tabpanel"][hidden]:focus-within')) return;
    pane.current.querySelector<HTMLElement>(`[role="tab"][id$="${tabValue(open)}"]`)?.focus();
  }, [open]);
  return (
    <Tabs.Root
      ref={pane}
      className="pane"
      value={tabValue(open)}
      onValueChange={(value) => onOpen(decodeURI(value))}
    >
      <Tabs.List className="tabs" aria-label={label}>
        {Object.keys(panels).map((name) => (
          <Tabs.Trigger key={name} value={tabValue(name)} onClick={({ detail }) => detail > 0 && onClick?.()}>
            {name}
          </Tabs.Trigger>
        ))}
      </Tabs.List>
      {Object.entries(panels).map(([name, panel]) => (
        <Tabs.Content key={name} value={tabValue(name)} tabIndex={-1} hidden={name !== open} forceMount>
          <Activity mode={name === open || name === alwaysActive ? 'visible' : 'hidden'}>
            <section className="panel" aria-label={name}>
              <Lazily>{opened.includes(name) && panel}</Lazily>
            </section>
          </Activity>
        </Tabs.Content>
      ))}
    </Tabs.Root>
  );
}
