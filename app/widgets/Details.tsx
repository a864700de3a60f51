import type { ReactNode } from 'react';

/** The foot of a panel, which tells more of what is selected above it. */
export function Details({ children }: { children: ReactNode }): ReactNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: what scrolls must be reachable by keyboard
    <div className="details" tabIndex={0}>
      {children}
    </div>
  );
}
