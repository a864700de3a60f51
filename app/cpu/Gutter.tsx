import type { ReactNode } from 'react';
import type { Breakpoint } from '../../emulator-worker/session/debugger/breakpoints.ts';
import { useLink } from '../machine/hooks.ts';

interface GutterProps {
  /** Where a new breakpoint goes, and what that is called. */
  location: string;
  name: string;
  /** The breakpoints that are here already. */
  here: readonly Breakpoint[];
  /** Only one row is a tab stop. The form reaches all the others. */
  tabStop: boolean;
  children: ReactNode;
}

/** The start of a row of code. A click sets a breakpoint there, or removes those that are. */
export function Gutter({ location, name, here, tabStop, children }: GutterProps): ReactNode {
  const link = useLink();

  async function toggle(): Promise<void> {
    if (here.length > 0) return link.ask('debugger.remove', { ids: here.map(({ id }) => id) });
    const refusal = await link.ask('debugger.add', { kind: 'code', location });
    if (refusal) link.notice.set(refusal);
  }

  return (
    <button
      type="button"
      className="gutter"
      title={`${here.length > 0 ? 'Remove the' : 'Set a'} breakpoint at ${name}`}
      aria-label={`Breakpoint at ${name}`}
      aria-pressed={here.length > 0}
      data-off={here.every(({ enabled }) => !enabled)}
      tabIndex={tabStop ? 0 : -1}
      onClick={toggle}
    >
      {children}
    </button>
  );
}
