/** The keys of the CPU panel: gdb's letters, and the function keys of most editors. */
import type { Step } from '../../emulator-worker/session/debugger/debugger.ts';

export type Command = Step['how'] | 'run';

const COMMANDS = new Map<string, Command>([
  ['s', 'into'],
  ['n', 'over'],
  ['f', 'out'],
  ['b', 'back'],
  ['c', 'run'],
  ['F11', 'into'],
  ['F10', 'over'],
  ['Shift+F11', 'out'],
]);

type Key = Pick<KeyboardEvent, 'key' | 'shiftKey' | 'ctrlKey' | 'altKey' | 'metaKey'>;

/** While the user is `typing`, a letter is just a letter. */
export function commandFor(
  { key, shiftKey, ctrlKey, altKey, metaKey }: Key,
  typing: boolean,
): Command | undefined {
  if (ctrlKey || altKey || metaKey) return undefined;
  if (key.length === 1) return typing ? undefined : COMMANDS.get(key.toLowerCase());
  return COMMANDS.get(shiftKey ? `Shift+${key}` : key);
}
