/** How components reach the machine. */
import { createContext, use, useEffect, useState, useSyncExternalStore } from 'react';
import type { ViewName, ViewRequests, Views } from '../../emulator-worker/remote/views.ts';
import type { MachineLink } from './machine-link.ts';
import type { Store } from './store.ts';

export const LinkContext = createContext<MachineLink | undefined>(undefined);

export function useLink(): MachineLink {
  const link = use(LinkContext);
  if (!link) throw new Error('A panel was rendered outside the page.');
  return link;
}

export function useStore<Value>(store: Store<Value>): Value {
  return useSyncExternalStore(store.subscribe, store.get);
}

function onVisibilityChange(listener: () => void): () => void {
  document.addEventListener('visibilitychange', listener);
  return () => document.removeEventListener('visibilitychange', listener);
}

/** Keeps a view open while the page can be seen. After a new `request`, the old view stays until the new comes. */
export function useView<Name extends ViewName>(
  name: Name,
  request: ViewRequests[Name],
): Views[Name] | undefined {
  const link = useLink();
  const [view, setView] = useState<Views[Name]>();
  const hidden = useSyncExternalStore(onVisibilityChange, () => document.hidden);
  useEffect(
    () => (hidden ? undefined : link.subscribe(name, request, setView)),
    [link, name, request, hidden],
  );
  return view;
}
