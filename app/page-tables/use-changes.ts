import { useEffect, useState } from 'react';
import type { AddressSpace } from '../../emulator-worker/inspect/address-space.ts';
import { type Change, findChanges } from './changes.ts';

export interface News {
  readonly root: number;
  readonly changes: readonly Change[];
  /** Differs from one piece of news to the next, which restarts the flash. */
  readonly serial: number;
  /** Cleared when the flash is over, so that scrolling or a switch of CR3 does not replay it. */
  readonly flashing: boolean;
}

const FLASH_MS = 1600;

/** The latest changes to the space on show. Switching to another space is no change. */
export function useChanges(space: AddressSpace): News | undefined {
  const [seen] = useState(() => new Map<number, AddressSpace>());
  const [news, setNews] = useState<News>();
  useEffect(() => {
    const { root, roots, ranges } = space;
    const changes = findChanges(seen.get(root)?.ranges ?? ranges, ranges);
    seen.set(root, space);
    for (const known of seen.keys()) if (!roots.includes(known)) seen.delete(known);
    if (changes.length > 0)
      setNews((old) => ({ root, changes, serial: (old?.serial ?? 0) + 1, flashing: true }));
  }, [space, seen]);
  useEffect(() => {
    const timer = news?.flashing
      ? setTimeout(() => setNews({ ...news, flashing: false }), FLASH_MS)
      : undefined;
    return () => clearTimeout(timer);
  }, [news]);
  return news?.root === space.root ? news : undefined;
}
