/** Page tables that hold something other than was meant, or that no longer map what they did. */

import { isSet } from '../../../arch/bit-layout.ts';
import { entryAddress, formatOfEntry, pageEntry, TABLE_NAMES } from '../../../arch/page-entry.ts';
import { CR4, EFER } from '../../../arch/registers.ts';
import { PAGE_BYTES } from '../../../bus/ram.ts';
import { FOUR_GIB } from '../../../cpu/mmu/linear.ts';
import { rootTable } from '../../../inspect/page-tables.ts';
import type { Walk, WalkStep } from '../../../inspect/walk.ts';
import { type Words, words } from '../../finding.ts';
import { hex, register, sentences, tableEntry } from '../../phrases.ts';
import { stackRanOver, whoSet } from '../blame.ts';
import type { Cause, Failure } from '../failure.ts';
import { peekPhysical, physicalOf, walkTo } from '../memory.ts';
import { LONG_MODE_ORDER } from '../rules/control.ts';
import { blameEntry, entryBytes, failedWalk } from '../rules/paging.ts';

const FLAGS = BigInt(PAGE_BYTES - 1);
const USUAL_FLAGS = 0x7f;
const GIB = 2n ** 30n;
export const ZERO_NEW_TABLES = 'Fill each new page table with zeros before linking it in.';

/** The physical address of what is likely a kernel's virtual address, put where a physical one belongs. */
function meantPhysical({ cpu, symbols, machine }: Failure, value: bigint): number | undefined {
  const { size } = machine.ram;
  if (value < size) return undefined;
  const known = physicalOf(cpu, value) ?? Number(symbols.loadAddress(value) ?? size);
  if (known < size) return known;
  // Kernels map all of RAM at a round address in the upper half.
  const upperHalf = value >> 47n === 0x1ffffn || value >> 31n === 1n;
  return upperHalf && value % GIB < size ? Number(value % GIB) : undefined;
}

function virtualAddress(holder: Words, value: bigint, physical: number, who: Words): Cause {
  return {
    id: 'virtual-address-in-table',
    why: sentences(
      words`${holder} likely holds a virtual address, ${hex(value)}. The processor takes it as physical, and there is no RAM there.`,
      who,
    ),
    fix: `Store the physical address, which looks to be ${hex(physical)}.`,
  };
}

export async function virtualCr3(failure: Failure): Promise<Cause | undefined> {
  const { evidence } = failure.fault;
  if (evidence.rule !== 'reserved-register-bit' || evidence.register !== 'CR3') return undefined;
  const value = BigInt(evidence.value) & ~FLAGS;
  const physical = meantPhysical(failure, value);
  return physical === undefined ? undefined : virtualAddress(['The new CR3'], value, physical, []);
}

/** Whether a present entry sets reserved bits, or leads where there is no memory. */
function isJunk({ machine }: Failure, { controls }: Walk, { entry, level }: WalkStep): boolean {
  if (!isSet(entry, pageEntry.present)) return false;
  const format = formatOfEntry(entry, level, controls);
  const target = entryAddress(entry, format);
  // A large page may well cover addresses where nothing is, among them those of devices.
  const spare = format.isLeaf && level > 1 && target < FOUR_GIB && controls?.mode !== '32-bit';
  const nowhere = !spare && target >= machine.ram.size && !machine.physical.windowAt(target);
  return (entry & format.reserved & ~pageEntry.noExecute.mask) !== 0n || nowhere;
}

/** Whether the table of a step was already linked in, or already in CR3, at a moment. */
export function wasInUse(
  { past, machine, cpu }: Failure,
  walk: Walk,
  step: WalkStep,
  at: number,
): Promise<boolean> {
  const parent = walk.steps[walk.steps.indexOf(step) - 1];
  const bytes = entryBytes(walk);
  return past.visit(at, () => {
    if (!parent)
      return machine.cpus.some(({ cr3 }) => rootTable(walk.controls?.mode ?? '4-level', cr3) === step.table);
    const entry = peekPhysical(cpu, parent.table + parent.index * bytes, bytes);
    return isSet(entry, pageEntry.present) && (entry & pageEntry.frame.mask) === BigInt(step.table);
  });
}

/** A table that is not aligned loses the low bits of its address, which pass for flags. */
async function misaligned(failure: Failure, walk: Walk, index: number): Promise<Cause | undefined> {
  const { cpu, symbols } = failure;
  const { table, level, index: slot } = walk.steps[index];
  const parent = index > 0 ? walk.steps[index - 1] : undefined;
  const bytes = entryBytes(walk);
  const low = Number((parent?.entry ?? BigInt(cpu.cr3)) & FLAGS) & -bytes;
  const start = [low, low & ~pageEntry.accessed.lowMask]
    .map((offset) => table + offset)
    .find((address) => {
      const symbol = symbols.symbolAt(BigInt(address));
      const exact = symbol && (symbols.loadAddress(symbol.start) ?? symbol.start) === BigInt(address);
      // Without a symbol, offsets that are just the usual flags are no evidence.
      const likely = symbol ? exact : ((address - table) & ~USUAL_FLAGS) !== 0;
      return (
        address !== table &&
        likely &&
        isSet(peekPhysical(cpu, address + slot * bytes, bytes), pageEntry.present)
      );
    });
  if (start === undefined) return undefined;
  const holder = parent ? tableEntry(walk, parent) : register(`CR3 = ${hex(cpu.cr3)}`);
  return {
    id: 'page-table-misaligned',
    why: sentences(
      words`The ${TABLE_NAMES[level]} likely starts at ${hex(start)}, which is not a multiple of 4096. In ${holder} the low 12 bits are not part of the address, so the processor looks for the table at ${hex(table)}.`,
      parent ? (await blameEntry(failure, walk, parent)).said : await whoSet(failure, 'cr3'),
    ),
    fix: 'Align every page table to 4096 bytes: `__attribute__((aligned(4096)))` or `.balign 4096`.',
  };
}

async function damaged(failure: Failure, walk: Walk, index: number): Promise<Cause | undefined> {
  const step = walk.steps[index];
  const junk = isJunk(failure, walk, step);
  const entry = tableEntry(walk, step);
  const table = `the ${TABLE_NAMES[step.level]} at ${hex(step.table)}`;
  const { step: writer, accident, before = 0n, who = [], said } = await blameEntry(failure, walk, step, junk);
  if (!writer) return undefined;
  const linkedLater = !(await wasInUse(failure, walk, step, writer.at));
  const wasPresent = isSet(before, pageEntry.present);
  if (accident === 'stack' && !linkedLater) return stackRanOver(table, who, writer);

  const value = step.entry & ~FLAGS;
  const physical =
    junk && !accident
      ? (meantPhysical(failure, value) ?? meantPhysical(failure, value & ~pageEntry.noExecute.mask))
      : undefined;
  if (physical !== undefined) return virtualAddress([entry], value, physical, said);
  // Two entries that were meant seldom have the same address.
  const repeated =
    peekPhysical(failure.cpu, step.table + (step.index ^ 1) * entryBytes(walk), entryBytes(walk)) ===
    step.entry;
  if (junk && linkedLater && (accident || repeated)) {
    return {
      id: 'page-table-not-zeroed',
      why: words`${entry} was never meant as an entry. It was left in that memory by ${who}, before it became ${table}. The table was likely never zeroed.`,
      fix: ZERO_NEW_TABLES,
    };
  }
  if (!linkedLater && (junk || wasPresent) && (accident || (junk && repeated))) {
    return {
      id: 'page-table-overwritten',
      why: words`${entry} was written by ${who}, as part of a fill or a copy, while ${table} was in use. The table was likely overwritten by accident.`,
      fix: "Check that write's address and length, and that the allocator does not hand out memory that holds page tables.",
    };
  }
  return undefined;
}

/** 32-bit paging reads each 8-byte entry of long mode as two. */
async function wrongPagingMode(failure: Failure, walk: Walk): Promise<Cause | undefined> {
  const { cpu, machine } = failure;
  if (walk.controls?.mode !== '32-bit') return undefined;
  const [directory] = walk.steps;
  if (
    isSet(directory.entry, pageEntry.present) &&
    isSet(directory.entry, pageEntry.pageSize) &&
    !(cpu.cr4 & CR4.PSE)
  ) {
    return {
      id: 'large-page-without-pse',
      why: sentences(
        words`${tableEntry(walk, directory)} has the PS bit, but ${register('CR4.PSE')} is clear, so the processor ignores PS and takes the page itself for a page table.`,
        await whoSet(failure, 'cr4'),
      ),
      fix: 'Set CR4.PSE (bit 4) before using 4 MiB pages.',
    };
  }
  let table = directory.table;
  for (let level = 4; level > 2; level--) {
    const entry = peekPhysical(cpu, table, 8);
    table = Number(entry & ~FLAGS);
    if (!isSet(entry, pageEntry.present) || table === 0 || table >= machine.ram.size) return undefined;
  }
  if (cpu.efer & EFER.LME || !isSet(peekPhysical(cpu, table, 8), pageEntry.present)) return undefined;
  return {
    id: 'long-mode-order',
    why: sentences(
      words`CR3 likely names long mode's four levels of 8-byte entries, but ${register('CR4.PAE and EFER.LME')} are clear, so the processor reads two levels of 4-byte entries.`,
      await whoSet(failure, 'cr0'),
    ),
    fix: LONG_MODE_ORDER,
  };
}

/** Looks at the walk that faulted, or at the running code's if that leads where no memory is. */
export async function pageTables(failure: Failure): Promise<Cause | undefined> {
  const { cpu, machine, step } = failure;
  const fetched = walkTo(cpu, step.address);
  const lost =
    failure.delivering.length === 0 &&
    fetched.physical !== undefined &&
    fetched.steps.some((each) => isJunk(failure, fetched, each));
  const walk = lost ? fetched : failedWalk(failure);
  if (!walk || walk.steps.length === 0) return undefined;
  const { table: root } = walk.steps[0];
  const physical = root < machine.ram.size ? undefined : meantPhysical(failure, BigInt(root));
  if (physical !== undefined) {
    return virtualAddress([register('CR3')], BigInt(root), physical, await whoSet(failure, 'cr3', 'It'));
  }
  const junk = walk.steps.findIndex((each) => isJunk(failure, walk, each));
  const culprit = junk >= 0 ? junk : walk.steps.indexOf(walk.denials[0]?.step);
  if (culprit < 0) return undefined;
  let cause = await wrongPagingMode(failure, walk);
  if (walk.physical === undefined || junk >= 0) {
    for (let index = 0; index <= culprit; index++) cause ??= await misaligned(failure, walk, index);
  }
  return cause ?? damaged(failure, walk, culprit);
}
