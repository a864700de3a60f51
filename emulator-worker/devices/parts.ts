/** Saving and restoring something that is made of named parts. */
import * as v from 'valibot';
import type { Saved, Stateful } from '../bus/saved-state.ts';

export type Parts = Readonly<Record<string, Stateful>>;

export function saveParts(parts: Parts): Record<string, Saved> {
  return Object.fromEntries(Object.entries(parts).map(([name, part]) => [name, part.save()]));
}

/** All or nothing: if one part refuses its state, those before it get their old state back. */
export function restoreParts(parts: Parts, saved: unknown): void {
  const names = Object.keys(parts);
  const states = v.parse(v.strictObject(Object.fromEntries(names.map((name) => [name, v.unknown()]))), saved);
  const before = saveParts(parts);
  try {
    for (const name of names) parts[name].restore(states[name]);
  } catch (error) {
    for (const name of names) parts[name].restore(before[name]);
    throw error;
  }
}
