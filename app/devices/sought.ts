/** Brings the part of the panel that a finding's link names into view. */
import { createContext, type RefCallback, use, useCallback } from 'react';

/** A new object for each link that is followed. */
export const Sought = createContext<{ readonly name: string } | undefined>(undefined);

export function useSought(name: string): { ref: RefCallback<HTMLElement>; 'data-sought': boolean } {
  const sought = use(Sought);
  const mine = sought?.name === name ? sought : undefined;
  const ref = useCallback(
    (element: HTMLElement | null): void => {
      if (mine) element?.scrollIntoView({ block: 'nearest' });
    },
    [mine],
  );
  return { ref, 'data-sought': mine !== undefined };
}
