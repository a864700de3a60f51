import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const DIAGNOSE = new URL('../../emulator-worker/diagnose/', import.meta.url);
const REFERENCE = new URL('../../docs/findings.md', import.meta.url);

/** An id is given as a property, perhaps chosen by `?:` or `??`, or as the first argument of `account`. */
function idsInCode() {
  const sources = readdirSync(DIAGNOSE, { recursive: true, encoding: 'utf8' })
    .filter((path) => /(?<!\.test)\.ts$/.test(path))
    .map((path) => readFileSync(new URL(path, DIAGNOSE), 'utf8'));
  const given = /(?:\bid: (?:[^,;\n]*\? )?|\baccount\(\s*)'([\w-]+)'(?: : '([\w-]+)')?/g;
  return sources.flatMap((source) =>
    [...source.matchAll(given)].flatMap(([, ...ids]) => ids.filter(Boolean)),
  );
}

function idsInReference() {
  const firstCells = readFileSync(REFERENCE, 'utf8').match(/^\| `[^|]+/gm);
  return firstCells.flatMap((cell) => [...cell.matchAll(/`(.+?)`/g)].map(([, id]) => id));
}

test('docs/findings.md lists each id of the code once, and no other', () => {
  expect(idsInReference().sort()).toEqual([...new Set(idsInCode())].sort());
});
