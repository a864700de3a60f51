/** Memory that was mapped until CR3 was loaded, paging was turned on, or its entry was cleared. */

import { isSet } from '../../../arch/bit-layout.ts';
import { pageEntry } from '../../../arch/page-entry.ts';
import { CR0 } from '../../../arch/registers.ts';
import { PAGE_BYTES } from '../../../bus/ram.ts';
import type { Walk } from '../../../inspect/walk.ts';
import { type Words, words } from '../../finding.ts';
import { hex, register, sentences, tableEntry } from '../../phrases.ts';
import { inPassing, registerWrite, whoSet } from '../blame.ts';
import type { Cause, Failure } from '../failure.ts';
import { distance, physicalOf, walkTo } from '../memory.ts';
import { blameEntry, failedWalk } from '../rules/paging.ts';
import { ran, writesRegister } from '../step.ts';
import { wasInUse } from './page-tables.ts';
import { BELOW_POINTER } from './stacks.ts';

const FETCH = { kind: 'fetch', user: false } as const;

/** Paging is on with the CR3 that the machine started with, so whatever lies at address 0 passes for tables. */
export async function noRoot(failure: Failure): Promise<Cause | undefined> {
  const { cpu } = failure;
  if (!(cpu.cr0 & CR0.PG) || BigInt(cpu.cr3) !== 0n) return undefined;
  if ((await registerWrite(failure, 'cr3')).by !== 'nobody') return undefined;
  return {
    id: 'cr3-not-loaded',
    why: sentences(
      words`Paging is on, but ${register('CR3')} has never been loaded, so the processor takes the memory at address 0 for the top page table.`,
      await whoSet(failure, 'cr0'),
    ),
    fix: 'Load CR3 with the physical address of the top table before setting CR0.PG.',
  };
}

/** An entry of a failed walk that was meant to map the address, but for one flag. */
async function flagForgotten(failure: Failure, walk: Walk): Promise<Words | undefined> {
  const [last, parent] = [walk.steps.at(-1), walk.steps.at(-2)];
  const step = last?.table === 0 ? parent : last;
  if (!step || step.entry === 0n) return undefined;
  const lack =
    step === last
      ? 'is not empty, but lacks the P bit (bit 0)'
      : 'names a table at address 0: as a large page it needs the PS bit (bit 7)';
  return sentences(
    words`${tableEntry(walk, step)} ${lack}.`,
    (await blameEntry(failure, walk, step, true)).said,
  );
}

/** The address was fine until CR3 was loaded, or paging turned on. */
export async function addressSpaceSwitch(failure: Failure): Promise<Cause | undefined> {
  const { cpu, past, symbols, step, delivering } = failure;
  const walk = failedWalk(failure);
  if (!walk || walk.access.user || walk.denials[0]?.rule !== 'not-present') return undefined;
  const sites = [await registerWrite(failure, 'cr3'), await registerWrite(failure, 'cr0')].flatMap((write) =>
    'site' in write ? [write.site] : [],
  );
  for (const site of sites.sort((a, b) => b.at - a.at)) {
    const before = await past.visit(site.at, () => ({ ...walkTo(cpu, walk.address), cr3: cpu.cr3 }));
    const after = await past.visit(site.at + 1, () => ({ ...walkTo(cpu, walk.address), cr3: cpu.cr3 }));
    if (before.physical === undefined || after.physical !== undefined) continue;
    const running = walk.access.kind === 'fetch' && step.at - site.at <= 1;
    const culprit = await inPassing(failure, site);
    const change = before.controls
      ? words`${culprit} loaded ${register(`CR3 = ${hex(after.cr3)}`)} in place of ${hex(before.cr3)}`
      : words`${culprit} turned paging on with ${register(`CR3 = ${hex(after.cr3)}`)}`;
    if (running) {
      return {
        id: 'running-code-unmapped',
        why: sentences(
          words`Just before, the instruction at ${change}, and those tables do not map the code that is running.`,
          await flagForgotten(failure, walk),
        ),
        fix: before.controls
          ? "Map the kernel's code, stack, GDT and IDT at the same addresses in every address space, for example by copying its top-level entries."
          : 'Identity-map the code that turns paging on, and its stack: the next instruction is already fetched through the tables.',
      };
    }
    // With paging off every address is reachable, which says nothing about a wild one.
    const inUse = delivering.length > 0 || symbols.symbolAt(walk.address) !== undefined;
    const wasUsed = inUse || walk.address / BigInt(PAGE_BYTES) === step.stack / BigInt(PAGE_BYTES);
    if (!before.controls && !wasUsed) return undefined;
    const isStack = distance(walk.address, step.stack) < BELOW_POINTER;
    const why = words`${isStack ? 'That is the stack, which' : 'The address'} could be reached until the instruction at ${change}. Those tables leave it out.`;
    return {
      id: 'unmapped-by-cr3',
      why,
      fix: 'Map it in the new tables too. Every address space needs the code, data, stacks, GDT, IDT and TSS that the kernel uses while it is active.',
    };
  }
  return undefined;
}

/** The failure's step is not code, and the one before it changed the page tables. */
export async function codeMoved(failure: Failure): Promise<Cause | undefined> {
  const { cpu, machine, past, step, trail } = failure;
  const last = trail.at(-1);
  if (!last || !ran(last, 'mov') || ![0, 3].some((index) => writesRegister(last, 'control', index)))
    return undefined;
  const before = await past.visit(last.at, () => physicalOf(cpu, step.address));
  const walk = walkTo(cpu, step.address, FETCH);
  const leaf = walk.steps.at(-1);
  if (before === undefined || !leaf || walk.physical === undefined || before === walk.physical)
    return undefined;
  const entry = walk.steps.find((_, index) => walk.steps[index + 1]?.table >= machine.ram.size) ?? leaf;
  const wrong = entry === leaf ? 'gives that frame' : 'names a table where there is no RAM';
  return {
    id: 'running-code-unmapped',
    why: sentences(
      words`The running code is at physical ${hex(before)}, but since the instruction at ${await inPassing(failure, last)} the page tables map ${hex(step.address)} to ${hex(walk.physical)}: ${tableEntry(walk, entry)} ${wrong}.`,
      (await blameEntry(failure, walk, entry, true)).said,
    ),
    fix: 'The new tables must map the running code to the same frames as before. An entry holds a whole physical address, not shifted, with the flags in its low 12 bits.',
  };
}

export async function unmapped(failure: Failure): Promise<Cause | undefined> {
  const walk = failedWalk(failure);
  const [denial] = walk?.denials ?? [];
  if (!walk || denial?.rule !== 'not-present') return undefined;
  const { before = 0n, who = [], step, accident } = await blameEntry(failure, walk, denial.step);
  if (!step || !isSet(before, pageEntry.present)) return undefined;
  // Zeroing a new table clears whatever its memory held.
  if (accident && !(await wasInUse(failure, walk, denial.step, step.at))) return undefined;
  return {
    id: 'page-unmapped',
    why: words`The entry was present, as ${hex(before)}, until it was written by ${who}.`,
    fix: 'Stop using the address before unmapping it, or keep it mapped.',
  };
}
