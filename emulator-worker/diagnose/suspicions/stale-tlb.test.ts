import { expect, test } from 'vitest';
import { runCase, runOnBothEngines, symbols } from '../../../tests/guests/luck.ts';
import { hex } from '../phrases.ts';
import { staleTlb } from './stale-tlb.ts';

const [FRAME, OTHER] = ['frame', 'other_frame'].map((name) => hex(symbols.resolve(name)[0]));
const CHANGER = 'changed by set_entry (luck.c:';

test.each([
  [
    'moved',
    ['at load (luck.c:', `old frame, ${FRAME}`, `now in frame ${OTHER}`, 'PT[0] was', CHANGER, 'no invlpg'],
  ],
  ['unmapped', ['no longer mapped', 'PT[0] = 0x0', CHANGER, 'Run invlpg on 0x8000000000']],
  ['table_unlinked', ['no longer mapped', 'PDPT[0] = 0x0', CHANGER, 'every other page under that entry']],
  ['read_only', ['at store (luck.c:', 'now read-only', CHANGER]],
  ['no_execute', ['fetched from', 'now has NX', 'PT[1] was', CHANGER]],
  ['large_page', ['old frame, 0x405000', 'now in frame 0x205000', 'PD[0] was', CHANGER]],
  ['much_later', ['PT[0] was', CHANGER]],
  ['global_page', [`now in frame ${OTHER}`, 'CR3 was changed', 'by switch_space (luck.c:', 'G bit']],
  ['global_reloaded', [CHANGER, 'Reloading CR3 is not enough']],
  ['after_a_storm', [`now in frame ${OTHER}`, 'PT[0] was last written by set_entry (luck.c:']],
])('%s is reported once, with its cause', async (name, phrases) => {
  const { findings, messages } = await runOnBothEngines(name, staleTlb);
  expect(findings.map(({ id, kind }) => [id, kind])).toEqual([['stale-tlb', 'suspicion']]);
  for (const phrase of phrases) expect(messages[0]).toContain(phrase);
});

test.each(['careful', 'local_page'])('%s is no mistake', async (name) => {
  expect(await runOnBothEngines(name, staleTlb)).toMatchObject({ output: '2\n', findings: [] });
});

test('a use on another processor counts only if no shootdown follows', async () => {
  const missing = await runOnBothEngines('no_shootdown', staleTlb, { cpus: 2 });
  expect(missing).toMatchObject({ output: '1\n1\n', findings: [{ cpu: 1 }] });
  expect(missing.messages[0]).toMatch(/set_entry .* on CPU 0, and CPU 1 never.*\n.*shootdown/);
  const late = await runOnBothEngines('late_shootdown', staleTlb, { cpus: 2 });
  expect(late).toMatchObject({ output: '1\n1\n2\n', findings: [] });
});

test('the guest still gets the stale frame, and ends in the same state', async () => {
  const [watched, alone] = [await runCase('moved', staleTlb), await runCase('moved')];
  expect([watched.output, watched.state]).toEqual(['1\n', alone.state]);
});
