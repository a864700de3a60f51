/** Why the page tables refused an access (SDM vol. 3, 4.6 and 4.7). */

import { getField } from '../../../arch/bit-layout.ts';
import {
  formatOfEntry,
  PAGING_GEOMETRY,
  PHYSICAL_ADDRESS_BITS,
  pageEntry,
} from '../../../arch/page-entry.ts';
import { entryName } from '../../../arch/page-table.ts';
import { PAGE_FAULT } from '../../../arch/registers.ts';
import type { PagingRule } from '../../../cpu/evidence.ts';
import { MSR } from '../../../cpu/system/msrs.ts';
import type { Rule, Walk, WalkStep } from '../../../inspect/walk.ts';
import { type Link, type Words, words } from '../../finding.ts';
import { hex, listOf, register, sentences, tableEntry } from '../../phrases.ts';
import { lastWrittenBy } from '../../writers.ts';
import { type Blame, blame, whoSet } from '../blame.ts';
import { type Cause, type Explanations, type Failure, faultAddress } from '../failure.ts';
import { walkTo } from '../memory.ts';
import { bitNames } from '../names.ts';

/** The walk that a page fault was the end of. */
export function failedWalk(failure: Failure): Walk | undefined {
  const { evidence, errorCode = 0 } = failure.fault;
  const address = faultAddress(failure);
  if (address === undefined || !('access' in evidence)) return undefined;
  return walkTo(failure.cpu, address, { kind: evidence.access, user: (errorCode & PAGE_FAULT.user) !== 0 });
}

export function entryBytes({ controls }: Walk): number {
  return PAGING_GEOMETRY[controls?.mode ?? '4-level'].entryBytes;
}

/** The flags are in an entry's first byte, so that is the one asked about, unless `whole`. */
export function blameEntry(
  failure: Failure,
  walk: Walk,
  step: WalkStep,
  whole = false,
  subject?: string,
): Promise<Blame> {
  const bytes = entryBytes(walk);
  return blame(
    failure,
    {
      physical: step.table + step.index * bytes,
      bytes,
      byte: whole ? undefined : 0,
      unit: 4,
    },
    subject,
  );
}

interface Denied {
  readonly walk: Walk;
  /** The entries that deny it, from the top level down. */
  readonly steps: readonly WalkStep[];
  readonly entries: Words;
  readonly page: Link;
  readonly who: Words;
}

/** The tables in memory allow the access, so the processor did not use them as they are. */
async function tablesDisagree(failure: Failure): Promise<Cause> {
  return {
    id: 'page-tables-not-in-use',
    why: sentences(
      'The tables in memory do not forbid this access as the running code would make it.',
      'But PAE paging reads its four top entries only when CR3 is loaded, a task switch loads another CR3, and SMAP guards the descriptor tables even while AC is set.',
      await whoSet(failure, 'cr3'),
    ),
    fix: 'Load CR3 again after changing a top entry, and keep the descriptor tables and the TSS in kernel pages of every address space.',
  };
}

function outsideRam(walk: Walk, step: WalkStep): Cause {
  return {
    id: 'page-table-outside-ram',
    why: words`On the way to ${hex(walk.address)} the processor looked for a table at physical ${hex(step.table)}, where there is no RAM, and read ${tableEntry(walk, step)}.`,
    fix: 'CR3 and every entry above the last must hold the physical address of a table in RAM.',
  };
}

function denied(
  rule: Rule,
  explain: (denial: Denied, failure: Failure) => Cause | Promise<Cause>,
): (failure: Failure) => Promise<Cause> {
  return async (failure) => {
    const walk = failedWalk(failure);
    const steps = walk?.denials.filter((denial) => denial.rule === rule).map(({ step }) => step) ?? [];
    if (!walk || steps.length === 0) return tablesDisagree(failure);
    if (steps[0].table >= failure.machine.ram.size) return outsideRam(walk, steps[0]);
    const { address, access } = walk;
    const whole = rule === 'reserved-bit' || rule === 'no-execute';
    // Where more than one thing is named, "Last written by" must say which.
    const alone = steps.length === 1 && ['not-present', 'supervisor-only', 'no-execute'].includes(rule);
    const blamed = await blameEntry(failure, walk, steps[0], whole, alone ? undefined : entryName(steps[0]));
    const said =
      alone && !blamed.step ? await lastWrittenBy(failure, blamed.write, 'That entry') : blamed.said;
    const entries = listOf(steps.map((step) => tableEntry(walk, step)));
    const page: Link = { text: hex(address), target: { view: 'walk', address, access } };
    return explain({ walk, steps, entries, page, who: said }, failure);
  };
}

/** Whether only entries above the last one object. */
function leafAllows({ walk, steps }: Denied): boolean {
  return steps.every((step) => step !== walk.steps.at(-1));
}

function lacks({ steps }: Denied): string {
  return steps.length === 1 ? 'lacks' : 'lack';
}

function those({ steps }: Denied): string {
  return steps.length === 1 ? 'that entry' : 'those entries';
}

function notPresent({ steps: [step], entries, page, who }: Denied): Cause {
  return {
    id: 'page-not-present',
    why: words`${page} is not mapped: ${entries} on the way to it is not present.`,
    who,
    fix:
      step.entry === 0n
        ? 'Map the page before it is used, or correct the address.'
        : 'The entry is not empty, but lacks the P bit (bit 0): set that if the page should be there.',
  };
}

async function reservedBit({ walk, steps: [step], entries, who }: Denied, failure: Failure): Promise<Cause> {
  const format = formatOfEntry(step.entry, step.level, walk.controls);
  const offending = step.entry & format.reserved;
  if (offending === pageEntry.noExecute.mask) {
    return {
      id: 'nx-without-nxe',
      why: sentences(
        words`${entries} sets the NX bit (bit 63) while ${register('EFER.NXE')} is clear, and until that is set NX is a reserved bit.`,
        who,
        await whoSet(failure, MSR.efer, 'EFER'),
      ),
      fix: 'Set EFER.NXE (bit 11 of MSR 0xc0000080) before using NX, or leave NX out of the entry.',
    };
  }
  if (format.isLeaf && step.level > 1 && offending < format.span) {
    return {
      id: 'large-page-misaligned',
      why: sentences(
        words`${entries} has the PS bit, so it maps one large page, whose address must be a multiple of ${hex(format.span)}: the bits below that are reserved.`,
        who,
      ),
      fix: 'Align the address, or clear PS (bit 7) if the entry is meant to name a table.',
    };
  }
  const bits = bitNames(offending);
  const named = bits.length > 3 ? `reserved bits (${hex(offending)})` : words`the reserved ${listOf(bits)}`;
  return {
    id: 'page-entry-reserved-bit',
    why: words`${entries} sets ${named}, which must be zero.`,
    who,
    fix:
      offending === pageEntry.pageSize.mask
        ? 'A PML4 entry cannot map a large page: clear its PS bit (bit 7).'
        : `An entry holds flags and a physical address of at most ${PHYSICAL_ADDRESS_BITS} bits. Check how it is put together, and that nothing is sign-extended into it.`,
  };
}

export const pagingRules: Explanations<PagingRule> = {
  'not-present': denied('not-present', notPresent),
  'reserved-bit': denied('reserved-bit', reservedBit),

  'supervisor-page': denied('supervisor-only', (denial) =>
    leafAllows(denial)
      ? {
          id: 'user-bit-missing',
          why: sentences(
            words`The page is mapped for users, but ${denial.entries} on the way to it ${lacks(denial)} the U bit, and every level must have it.`,
            denial.who,
          ),
          fix: `Set U in ${those(denial)} too.`,
        }
      : {
          id: 'kernel-page-from-user',
          why: words`${denial.page} is for the kernel only: ${denial.entries} ${lacks(denial)} the U bit, and ring 3 needs it at every level.`,
          who: denial.who,
          fix: `If user code should reach this page, set U (bit 2) in ${those(denial)}. If not, the program's address is wrong, or it should make a system call.`,
        },
  ),

  'read-only-page': denied('read-only', (denial) => ({
    id: 'page-read-only',
    why: sentences(
      leafAllows(denial)
        ? words`The page is mapped writable, but ${denial.entries} on the way to it ${lacks(denial)} the W bit, and every level must have it.`
        : words`${denial.page} is read-only: ${denial.entries} ${lacks(denial)} the W bit.`,
      denial.who,
      !denial.walk.access.user && words`With ${register('CR0.WP')} set, that binds the kernel too.`,
    ),
    fix: `Set W (bit 1) in ${those(denial)} if the page should be writable. Code, constants and string literals are not meant to be written.`,
  })),

  'no-execute': denied('no-execute', (denial) => ({
    id: 'page-not-executable',
    why: words`${denial.page} may not hold code: the NX bit is set in ${denial.entries}, and one level that has it is enough.`,
    who: denial.who,
    fix: `If this is code, clear NX (bit 63) in ${those(denial)}. If it is data, the jump to it is the mistake.`,
  })),

  smep: denied('smep', async ({ page, entries, who }, failure) => ({
    id: 'smep',
    why: sentences(
      words`${page} is a user page (${entries} and every level above have U), and ${register('CR4.SMEP')} forbids the kernel to run code from one.`,
      who,
      await whoSet(failure, 'cr4'),
    ),
    fix: "Map the kernel's code without U, and enter user code with `iret` or `sysret`, not with a call.",
  })),

  smap: denied('smap', async ({ page, entries, who }, failure) => ({
    id: 'smap',
    why: sentences(
      words`${page} is a user page (${entries} and every level above have U), and ${register('CR4.SMAP')} keeps the kernel out of those while RFLAGS.AC is clear.`,
      who,
      await whoSet(failure, 'cr4'),
    ),
    fix: "Put `stac` and `clac` around deliberate accesses to user memory, and map the kernel's own data without U.",
  })),

  'protection-key': denied('protection-key', async ({ walk, steps: [leaf], entries, who }, failure) => ({
    id: 'protection-key',
    why: sentences(
      words`${entries} gives the page protection key ${getField(leaf.entry, pageEntry.protectionKey)}, and ${register(`PKRU = ${hex(failure.cpu.pkru)}`)} forbids a ${walk.access.kind} with that key.`,
      who,
      await whoSet(failure, 'pkru'),
    ),
    fix: "Clear the key's two bits in PKRU with `wrpkru`, or give the page another key.",
  })),
};
