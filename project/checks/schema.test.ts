import { expect, test } from 'vitest';
import { openProject } from '../project.ts';

const open = (checks: string) => () => openProject([['longmode.json', `{\n"checks": [\n${checks}\n]}`]]);

test.each([
  ['{"kind": "outptu"}', 'must be one of "send"'],
  ['{"kind": "exit", "stauts": 0}', 'is not a known key'],
  ['{"kind": "trap"}', 'vector" is missing'],
  ['{"kind": "trap", "vector": 256}', 'must be at most 255'],
  ['{"kind": "output"}', 'Give exactly one of text, pattern'],
  ['{"kind": "disk", "text": "a", "value": 1}', 'Give exactly one of text, bytes, value'],
  ['{"kind": "disk", "bytes": "5"}', 'pairs of hexadecimal digits'],
  ['{"kind": "disk", "text": "a", "size": 4}', 'A size goes only with a value'],
  ['{"kind": "cpu", "advice": "Look."}', 'Name something to look at'],
  ['{"kind": "cpu", "cr0": {"mask": 1}}', 'The condition on cr0 needs'],
  ['{"kind": "mapping", "address": 18446603336221196288}', '"0xffff800000000000"'],
  ['{"kind": "mapping", "address": "$cr9"}', 'names no register'],
  ['{"kind": "mapping", "address": 0, "present": false, "user": true}', 'has no "user"'],
  ['{"kind": "keys", "keys": ["a"]}', 'is no key'],
])('the step %s is refused at its line', (step, words) => {
  const opening = open(`{"name": "a", "steps": [\n{"kind": "exit"},\n${step}\n]}`);
  expect(opening).toThrow(/^longmode\.json:5:/);
  expect(opening).toThrow(words);
});

test.each([
  ['{"name": "a", "steps": [{"kind": "send", "text": "a"}]}', 'needs a step that expects something'],
  ['{"name": "a", "steps": []}', 'needs a step that expects something'],
  ['{"name": "a", "budget": {"instructions": 0}, "steps": [{"kind": "exit"}]}', 'must be at least 1'],
  ['{"steps": [{"kind": "exit"}]}', 'name" is missing'],
])('the check %s is refused at its line', (check, words) => {
  expect(open(check)).toThrow(/^longmode\.json:3:/);
  expect(open(check)).toThrow(words);
});

test('two checks cannot share a name', () => {
  const check = '{"name": "a", "steps": [{"kind": "exit"}]}';
  expect(open(`${check}, ${check}`)).toThrow('a name of its own');
});
