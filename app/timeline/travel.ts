/** Follows the newest wish, one journey at a time, so that the panels keep up with a drag. */
import { useRef, useState } from 'react';
import type { TimelineView } from '../../emulator-worker/remote/timeline.ts';
import { useEdition, useLink } from '../machine/hooks.ts';

export interface Travel {
  readonly view: TimelineView | undefined;
  /** Where the machine is, or is on its way to. */
  readonly now: number;
  travel(moment: number): void;
}

export function useTravel(): Travel {
  const { workbench } = useLink();
  const [wanted, setWanted] = useState<number>();
  const [arrivals, setArrivals] = useState({ count: 0, moment: 0 });
  const { view, edition } = useEdition('timeline', undefined, arrivals.count);
  const next = useRef<number>(undefined);

  async function travel(moment: number): Promise<void> {
    const underWay = next.current !== undefined;
    next.current = moment;
    setWanted(moment);
    if (underWay) return;
    for (let reached: number | undefined; reached !== next.current; ) {
      reached = next.current;
      await workbench.goTo(reached);
    }
    const last = next.current;
    next.current = undefined;
    setArrivals(({ count }) => ({ count: count + 1, moment: last }));
    setWanted(undefined);
  }

  // A view taken before the last arrival would send the next key off from the moment that was left.
  const standing = view && edition === arrivals.count ? view.now : arrivals.moment;
  return { view, now: wanted ?? standing, travel };
}
