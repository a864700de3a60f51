/** Puts the use of a stale TLB entry into words. */
import { PAGING_GEOMETRY } from '../../arch/page-entry.ts';
import { entryName } from '../../arch/page-table.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Walk, WalkStep } from '../../inspect/walk.ts';
import { type Finding, type Link, type Words, words } from '../finding.ts';
import { hex, moment, register, sentences, tableEntry } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { codeOf, lastWrittenBy, writerOf } from '../writers.ts';
import type { StaleFacts } from './stale-tlb.ts';

const USES = { read: 'read', write: 'wrote to', fetch: 'was fetched from' } as const;

function placeOf({ controls }: Walk, { table, index }: WalkStep): { address: number; length: number } {
  const length = PAGING_GEOMETRY[controls?.mode ?? '4-level'].entryBytes;
  return { address: table + index * length, length };
}

/** The entry that makes the difference. */
function decisiveStep({ walk, change }: StaleFacts): WalkStep {
  const changed = walk.steps.find(
    (step) => change?.kind === 'entry' && placeOf(walk, step).address === change.address,
  );
  return changed ?? walk.denials[0]?.step ?? walk.steps[walk.steps.length - 1];
}

/** What the TLB remembers, and what the tables say instead. */
function difference({ entry, walk }: StaleFacts): [remembered: string, now: string] {
  const oldFrame = `the old frame, ${hex(entry.physical)}`;
  if (walk.physical === undefined) return [oldFrame, 'the page is no longer mapped'];
  const frame = walk.physical - (walk.physical % PAGE_BYTES);
  if (frame !== entry.physical) return [oldFrame, `the page is now in frame ${hex(frame)}`];
  switch (walk.denials[0]?.rule) {
    case 'read-only':
      return ['the old right to write', 'the page is now read-only'];
    case 'supervisor-only':
      return ['the old U bit', 'the page is now for the kernel only'];
    case 'no-execute':
      return ['the old right to execute', 'the page now has NX'];
    case 'protection-key':
      return ['the old protection key', 'the page now has a key that forbids this'];
    default:
      return ['the old rights', 'the tables now forbid this'];
  }
}

async function who(scene: Scene, facts: StaleFacts): Promise<Words> {
  const { past } = scene;
  const { change, site, walk, cr3 } = facts;
  if (change?.kind === 'cr3') {
    return words`${register('CR3')} was changed from ${hex(change.old)} to ${hex(cr3)} by ${await codeOf(scene, change.site)}, but the old entry had the G bit, and a global translation outlives a load of CR3.`;
  }
  const step = decisiveStep(facts);
  const { address, length } = placeOf(walk, step);
  if (change?.address !== address) {
    const range = { space: 'physical', address: BigInt(address), length } as const;
    const write = await past.visit(site.at, () => past.lastWrite(range, site.cpu));
    return sentences(
      await lastWrittenBy(scene, write, entryName(step)),
      'No invlpg followed on this processor.',
    );
  }
  const changed = words`${entryName(step)} was ${hex(change.old)} until it was changed by ${await writerOf(scene, change)}`;
  return change.site.cpu === site.cpu
    ? words`${changed}, and no invlpg followed.`
    : words`${changed} on CPU ${change.site.cpu}, and CPU ${site.cpu} never dropped its own copy.`;
}

function remedy({ change, entry, site }: StaleFacts, step: WalkStep): string {
  const invlpg = `invlpg on ${hex(entry.address)}`;
  if (change?.kind === 'cr3') {
    return `Set G only on pages that every address space maps alike, or run ${invlpg} after the switch.`;
  }
  if (change && change.site.cpu !== site.cpu) {
    return `Each processor has its own TLB. After the change, send the others an interrupt whose handler runs ${invlpg}, and wait for them (a TLB shootdown).`;
  }
  const all = entry.global
    ? 'Reloading CR3 is not enough, since the page is global: clear and set CR4.PGE to drop everything.'
    : 'Reloading CR3 drops all translations that are not global.';
  const covers =
    step.level > 1 && entry.pageBytes === PAGE_BYTES ? ', and on every other page under that entry' : '';
  return `Run ${invlpg} after changing the entry${covers}. ${all}`;
}

export async function explainStaleTlb(scene: Scene, facts: StaleFacts): Promise<Finding> {
  const { site, walk } = facts;
  const { address, access } = walk;
  const step = decisiveStep(facts);
  const [remembered, now] = difference(facts);
  const tlb: Link = { text: 'the TLB', target: { view: 'tlb', address } };
  const cpu = scene.machine.cpus.length > 1 ? ` on CPU ${site.cpu}` : '';
  return {
    id: 'stale-tlb',
    kind: 'suspicion',
    at: site.at,
    cpu: site.cpu,
    paragraphs: [
      words`A stale TLB entry was used for ${hex(address)}.`,
      words`The instruction at ${moment(scene.symbols, site)}${cpu} ${USES[access.kind]} that address, and ${tlb} gave it ${remembered}. But ${now}: the page-table entry is ${tableEntry(walk, step)}.`,
      await who(scene, facts),
      words`${remedy(facts, step)} A processor may keep or drop a stale entry at any time, so this works by luck if at all.`,
    ],
  };
}
