/** Memory that was mapped until CR3 was loaded, paging was turned on, or its entry was cleared. */

import { isSet } from '../../../arch/bit-layout.ts';
import { pageEntry } from '../../../arch/page-entry.ts';
import { PAGE_BYTES } from '../../../bus/ram.ts';
import { words } from '../../finding.ts';
import { hex, moment, register } from '../../phrases.ts';
import { inPassing, registerWrite } from '../blame.ts';
import type { Cause, Failure } from '../failure.ts';
import { physicalOf, walkTo } from '../memory.ts';
import { blameEntry, failedWalk } from '../rules/paging.ts';
import { ran, writesRegister } from '../step.ts';
import { wasInUse } from './page-tables.ts';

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
        why: words`Just before, the instruction at ${change}, and those tables do not map the code that is running.`,
        fix: before.controls
          ? "Map the kernel's code, stack, GDT and IDT at the same addresses in every address space, for example by copying its top-level entries."
          : 'Identity-map the code that turns paging on, and its stack: the next instruction is already fetched through the tables.',
      };
    }
    // With paging off every address is reachable, which says nothing about a wild one.
    const inUse = delivering.length > 0 || symbols.symbolAt(walk.address) !== undefined;
    const wasUsed = inUse || walk.address / BigInt(PAGE_BYTES) === step.stack / BigInt(PAGE_BYTES);
    if (!before.controls && !wasUsed) return undefined;
    const why = words`The address could be reached until the instruction at ${change}. Those tables leave it out.`;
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
  const { cpu, past, step, trail, symbols } = failure;
  const last = trail.at(-1);
  if (!last || !ran(last, 'mov') || ![0, 3].some((index) => writesRegister(last, 'control', index)))
    return undefined;
  const before = await past.visit(last.at, () => physicalOf(cpu, step.address));
  const now = physicalOf(cpu, step.address);
  if (before === undefined || now === undefined || before === now) return undefined;
  return {
    id: 'running-code-unmapped',
    why: words`The running code is at physical ${hex(before)}, but since the instruction at ${moment(symbols, last)} ${{ text: `the page tables map ${hex(step.address)} to ${hex(now)}`, target: { view: 'walk', address: step.address, access: { kind: 'fetch', user: false } } }}.`,
    fix: 'The new tables must map the running code to the same frames as before. Check the addresses in their entries.',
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
