/** What Longmode says about each broken kernel. That each fails its checks until it is mended is in lessons.test.ts. */
import { describe, expect, test } from 'vitest';
import { messageOf } from '../../emulator-worker/diagnose/finding.ts';
import { loadCatalogue } from '../../project/node/lessons.ts';
import { checkProject, failuresIn } from './lesson-checks.ts';

/** The ids of the findings, and what they must say between them to lead a student to the mistake. */
const DIAGNOSES: Record<string, { ids: string[]; facts: RegExp[] }> = {
  'dead-on-arrival': { ids: ['table-pointer-wrong'], facts: [/^Triple fault/, /`lgdt` at .*boot\.S:14/] },
  'moving-house': { ids: ['unmapped-by-cr3'], facts: [/^Triple fault/, /main\.c:21\), loaded CR3/] },
  'safety-net': { ids: ['stack-overflow'], facts: [/^Triple fault/, /descend/, /#DF gate has no IST/] },
  'one-way': { ids: ['tss-stack'], facts: [/RSP0 of the TSS, which is 0x0\b/] },
  'stopped-clock': { ids: ['missing-eoi'], facts: [/IRQ 0 is still in service/] },
  ghost: { ids: ['stale-tlb'], facts: [/0x8000000000/, /look_at \(window\.c:12\)/, /invlpg/] },
  'bad-sums': { ids: ['red-zone'], facts: [/checksum/, /-mno-red-zone/] },
  'lost-letter': {
    ids: ['virtio-violation', 'virtio-stopped'],
    facts: [/virtual address: 0xffff800000000000/, /post \(post\.c:20\)/],
  },
};

const gallery = loadCatalogue().filter(({ shelf }) => shelf === 'gallery');

/** The project, with one check that lets it run and then asks for findings. */
function justRun(files: ReadonlyMap<string, Uint8Array>): Map<string, Uint8Array> {
  const manifest = JSON.parse(new TextDecoder().decode(files.get('longmode.json')));
  const checks = [{ name: 'Run', budget: { instructions: 5_000_000 }, steps: [{ kind: 'no-findings' }] }];
  return new Map(files).set(
    'longmode.json',
    new TextEncoder().encode(JSON.stringify({ ...manifest, checks })),
  );
}

test('every broken kernel has a diagnosis here', () => {
  expect(gallery.map(({ id }) => id)).toEqual(Object.keys(DIAGNOSES));
});

describe.each(gallery)('$id', ({ id, starter, solution }) => {
  test('broken, it gets the right findings', async () => {
    const [{ failure }] = await checkProject(justRun(starter));
    const findings = failure?.findings ?? [];
    const message = findings.map(messageOf).join('\n');
    expect([...new Set(findings.map((finding) => finding.id))], message).toEqual(DIAGNOSES[id].ids);
    for (const fact of DIAGNOSES[id].facts) expect(message).toMatch(fact);
  });

  test('mended, it gets none', async () => {
    expect(failuresIn(await checkProject(justRun(new Map([...starter, ...solution]))))).toEqual([]);
  });
});
