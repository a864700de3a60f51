import { expect, test } from 'vitest';
import { specOf } from './breakpoint-specs.ts';
import { changesSince, withView } from './changes.ts';
import { commandFor } from './keys.ts';
import { findSource } from './sources.ts';

const view = (at: number, rax: bigint, more = {}) => ({
  at,
  cpu: 0,
  running: false,
  registers: {
    general: [
      { name: 'RAX', value: rax },
      { name: 'RBX', value: 1n },
    ],
  },
  ...more,
});

function changedAfter(...views): [string, bigint][] {
  const changes = changesSince(views.reduce(withView, {}), views.at(-1));
  return [...changes].map(([name, { value }]) => [name, value]);
}

test('changes are counted from the previous stop of the same processor', () => {
  expect(changedAfter(view(1, 5n))).toEqual([]);
  expect(changedAfter(view(1, 5n), view(2, 6n), view(2, 6n))).toEqual([['RAX', 5n]]);
  expect(changedAfter(view(1, 5n), view(2, 7n, { running: true }), view(3, 7n))).toEqual([['RAX', 5n]]);
  expect(changedAfter(view(1, 5n), view(2, 6n, { cpu: 1 }))).toEqual([]);
});

test('a source file is the one whose path ends most alike, and none if that is in doubt', () => {
  const sources = new Map(
    ['os/mm/mod.rs', 'os/fs/mod.rs', 'os/kvm.c'].map((path) => [path, new Blob([path])]),
  );
  expect(findSource(sources, 'C:\\build\\fs\\mod.rs')).toBe(sources.get('os/fs/mod.rs'));
  expect(findSource(sources, '/build/net/mod.rs')).toBeUndefined();
  expect(findSource(sources, '/build/vm.c')).toBeUndefined();
});

test('a trap is named by its mnemonic or its number, or left open', () => {
  const vectors = ['#pf', 'GP', '0x20', '0', ' ', 'timer'].map(
    (text) => specOf({ kind: 'trap', text, space: 'virtual', length: '' }).vector,
  );
  expect(vectors).toEqual([14, 13, 32, 0, undefined, Number.NaN]);
});

test('letters step unless they are typed into a field, and the browser keeps its own keys', () => {
  const key = { shiftKey: false, ctrlKey: false, altKey: false, metaKey: false };
  expect(commandFor({ ...key, key: 'n' }, false)).toBe('over');
  expect(commandFor({ ...key, key: 'n' }, true)).toBeUndefined();
  expect(commandFor({ ...key, key: 'c', ctrlKey: true }, false)).toBeUndefined();
  expect(commandFor({ ...key, key: 'F11', shiftKey: true }, true)).toBe('out');
});
