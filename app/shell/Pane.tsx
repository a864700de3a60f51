import * as Tabs from '@radix-ui/react-tabs';
import type { ReactNode } from 'react';

interface PaneProps {
  label: string;
  /** By the name on the tab. A closed panel is not mounted, so its views cost nothing. */
  panels: Readonly<Record<string, ReactNode>>;
  /** A panel that has to go on working while closed. */
  alwaysMounted?: string;
  open: string;
  onOpen(name: string): void;
}

/** A tab's value becomes part of an element's id, which may hold no space. */
const tabValue = encodeURI;

export function Pane({ label, panels, alwaysMounted, open, onOpen }: PaneProps): ReactNode {
  return (
    <Tabs.Root className="pane" value={tabValue(open)} onValueChange={(value) => onOpen(decodeURI(value))}>
      <Tabs.List className="tabs" aria-label={label}>
        {Object.keys(panels).map((name) => (
          <Tabs.Trigger key={name} value={tabValue(name)}>
            {name}
          </Tabs.Trigger>
        ))}
      </Tabs.List>
      {Object.entries(panels).map(([name, panel]) => (
        <Tabs.Content
          key={name}
          value={tabValue(name)}
          tabIndex={-1}
          hidden={name !== open}
          forceMount={name === alwaysMounted || undefined}
        >
          <section className="panel" aria-label={name}>
            {panel}
          </section>
        </Tabs.Content>
      ))}
    </Tabs.Root>
  );
}
