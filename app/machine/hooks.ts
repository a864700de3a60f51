/** How components reach the machine. */
import {
  createContext,
  use,
  useEffect,
  useEffectEvent,
  useMemo,
  useState,
  useSyncExternalStore,
} from 'react';
import type { Target } from '../../emulator-worker/diagnose/finding.ts';
import type { Status, ViewName, ViewRequests, Views } from '../../emulator-worker/remote/views.ts';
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

/** The processor that the panels show. */
export function useCpu(): number {
  return useStore(useLink().attention.cpu);
}

function isOf<View extends Target['view']>(
  view: View,
  target: Target | undefined,
): target is Extract<Target, { view: View }> {
  return target?.view === view;
}

/** Calls `show` once for each link to this view that is followed. The machine is then at the link's moment. */
export function useTarget<View extends Target['view']>(
  view: View,
  show: (target: Extract<Target, { view: View }>) => void,
): void {
  const waiting = useLink().attention.target;
  const target = useStore(waiting);
  const take = useEffectEvent(show);
  useEffect(() => {
    if (!isOf(view, target)) return;
    waiting.set(undefined);
    take(target);
  }, [view, target, waiting]);
}

function onVisibilityChange(listener: () => void): () => void {
  document.addEventListener('visibilitychange', listener);
  return () => document.removeEventListener('visibilitychange', listener);
}

export interface Edition<View> {
  readonly view: View | undefined;
  readonly edition: number;
}

/** As `useView`. A new `edition` asks afresh, and a view that bears it was taken after the asking. */
export function useEdition<Name extends ViewName>(
  name: Name,
  request: ViewRequests[Name],
  edition: number,
): Edition<Views[Name]> {
  const link = useLink();
  const [seen, setSeen] = useState<Edition<Views[Name]>>({ view: undefined, edition });
  const hidden = useSyncExternalStore(onVisibilityChange, () => document.hidden);
  useEffect(
    () => (hidden ? undefined : link.subscribe(name, request, (view) => setSeen({ view, edition }))),
    [link, name, request, edition, hidden],
  );
  return seen;
}

/** Keeps a view open while the page can be seen. After a new `request`, the old view stays until the new comes. */
export function useView<Name extends ViewName>(
  name: Name,
  request: ViewRequests[Name],
): Views[Name] | undefined {
  return useEdition(name, request, 0).view;
}

export function useStatus(): Status | undefined {
  const cpu = useCpu();
  return useView(
    'status',
    useMemo(() => ({ cpu }), [cpu]),
  );
}
