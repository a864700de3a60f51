import { expect, test } from 'vitest';
import { runCase, runOnBothEngines } from '../../../tests/guests/luck.ts';
import { redZone } from './red-zone.ts';

test.each([
  ['in_frame', 24],
  ['under_frame', 56],
  ['counted', 24],
])('%s loses its data, and is told so once', async (name, depth) => {
  const { findings, messages, state } = await runOnBothEngines(name, redZone);
  expect(findings.map(({ id, kind }) => [id, kind])).toEqual([['red-zone', 'suspicion']]);
  for (const phrase of [
    name,
    `${depth} bytes below RSP`,
    'where 0x1234 had been',
    'vector 0x20',
    '-mno-red-zone',
  ])
    expect(messages[0]).toContain(phrase);
  expect(state).toBe((await runCase(name)).state);
});

test.each(['lowered', 'rewritten', 'barrier', 'on_own_stack'])('%s is no mistake', async (name) => {
  expect((await runOnBothEngines(name, redZone)).findings).toEqual([]);
});
