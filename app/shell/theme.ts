/** Light or dark: the system's choice until the user makes their own. */
import { Store } from '../machine/store.ts';

export type Theme = 'light' | 'dark';

const STORAGE_KEY = 'longmode-theme';
const systemIsDark = matchMedia('(prefers-color-scheme: dark)');

/** A page in a sandboxed frame has no storage; the choice then lasts until it is reloaded. */
function storage(): Storage | undefined {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}

function preferredTheme(): Theme {
  const stored = storage()?.getItem(STORAGE_KEY);
  if (stored === 'light' || stored === 'dark') return stored;
  return systemIsDark.matches ? 'dark' : 'light';
}

export const theme = new Store(preferredTheme());

function show(next: Theme): void {
  document.documentElement.dataset.theme = next;
  theme.set(next);
}

export function chooseTheme(next: Theme): void {
  show(next);
  storage()?.setItem(STORAGE_KEY, next);
}

show(theme.get());
systemIsDark.addEventListener('change', () => show(preferredTheme()));
