/** A GDT or IDT that is not where its register says, is cut short, or has been written over. */

import { DESCRIPTOR_BYTES, segmentLayout } from '../../../arch/descriptor-layout.ts';
import type { Cpu } from '../../../cpu/cpu.ts';
import { isLocal } from '../../../cpu/system/descriptor-tables.ts';
import { words } from '../../finding.ts';
import { datum, gate, hex, register, sentences } from '../../phrases.ts';
import { type Blame, inPassing, registerWrite, stackRanOver } from '../blame.ts';
import { type Cause, type Failure, faultAddress, type Insight, isFetch, lookBack } from '../failure.ts';
import { descriptorAt, gateAddress, gateBytes } from '../frame.ts';
import { peek, physicalOf } from '../memory.ts';
import { slotAddress } from '../names.ts';
import { blameGate } from '../rules/gates.ts';
import { blameDescriptor, refusedSelector } from '../rules/selectors.ts';
import { ran, type Step, stepAt } from '../step.ts';
import { originOf } from './value-origin.ts';

type Table = 'gdt' | 'idt';

const SAMPLED_SLOTS = { gdt: 8, idt: 512 } as const;
const RED_ZONE = 128n;
const FRAME_BYTES = 512n;

const NO_GDT: Cause = {
  id: 'no-gdt',
  why: words`No GDT has been loaded: ${register('GDTR')} still names address 0, as after a reset.`,
  fix: 'Run `lgdt` before setting CR0.PE.',
};

/** Whether a page fault or a gate or selector rule is about one of the two tables. */
function tableAtFault(failure: Failure): Table | undefined {
  const { cpu, fault, step, delivering } = failure;
  if (ran(step, 'lgdt', 'lidt') && delivering.length === 0) {
    if (fault.evidence.rule !== 'non-canonical') return undefined;
    return ran(step, 'lgdt') ? 'gdt' : 'idt';
  }
  if ('vector' in fault.evidence) return 'idt';
  const selector = refusedSelector(failure);
  if (selector) return isLocal(selector) ? undefined : 'gdt';
  const address = faultAddress(failure);
  if (address === undefined || isFetch(failure)) return undefined;
  const within = (start: bigint, bytes: number): boolean =>
    address >= start && address < start + BigInt(bytes);
  if (delivering.length > 0 && within(gateAddress(cpu, delivering[0]), gateBytes(cpu))) return 'idt';
  const loadsSegment =
    ran(step, 'iret', 'retf', 'jmpf', 'callf', 'ltr') || step.code?.operands.at(0)?.kind === 'segment';
  return (loadsSegment || delivering.length > 0) && within(cpu.gdtr.base, cpu.gdtr.limit + 1)
    ? 'gdt'
    : undefined;
}

function holdsEntries(cpu: Cpu, table: Table, base: bigint): boolean {
  return Array.from({ length: SAMPLED_SLOTS[table] }).some((_, index) => {
    const descriptor = descriptorAt(cpu, base + BigInt(index * DESCRIPTOR_BYTES));
    if (!descriptor?.present) return false;
    if (table === 'idt') return 'ist' in descriptor && descriptor.selector <= cpu.gdtr.limit;
    return descriptor.kind === 'code' && descriptor.base === 0n && descriptor.dpl === 0;
  });
}

/** A GDT starts with the null descriptor, and an IDT with a gate. */
function isTableItself(cpu: Cpu, table: Table, address: bigint): boolean {
  const first = descriptorAt(cpu, address);
  const starts = table === 'gdt' ? peek(cpu, address, DESCRIPTOR_BYTES) === 0n : first && 'ist' in first;
  return Boolean(starts) && holdsEntries(cpu, table, address);
}

async function misplaced(failure: Failure, table: Table, load: Step): Promise<Cause | undefined> {
  const { cpu, symbols, past } = failure;
  const name = table.toUpperCase();
  const pointerBytes = load.codeSize === 8 ? 8 : 4;
  const operand = load.memory?.address ?? 0n;
  const [base = 0n, padded] = await past.visit(load.at, () =>
    [2, pointerBytes].map((offset) => peek(cpu, operand + BigInt(offset), pointerBytes)),
  );
  if (holdsEntries(cpu, table, base)) return undefined;
  const loaded = words`The \`l${table}\` at ${await inPassing(failure, load)} read ${register(`${hex(base)} as the ${name}'s address`)} from ${datum(symbols, operand)}`;
  const pointerAdvice = `Give \`l${table}\` the address of a 2-byte limit followed by the table's whole ${pointerBytes}-byte linear address, not the table itself.`;
  if (padded && holdsEntries(cpu, table, padded)) {
    return {
      id: 'table-pointer-not-packed',
      why: words`${loaded}, but the table is at ${datum(symbols, padded)}. The address must follow the 2-byte limit directly, and there is padding between them.`,
      fix: 'Declare the structure `__attribute__((packed))`, with a 16-bit limit.',
    };
  }
  if (await past.visit(load.at, () => isTableItself(cpu, table, operand))) {
    return {
      id: 'table-pointer-wrong',
      why: words`${loaded}, which is the ${name} itself and not a pointer to it.`,
      fix: pointerAdvice,
    };
  }
  // A table that was sound when it was loaded has been unmapped or overwritten since.
  if (await past.visit(load.at, () => holdsEntries(cpu, table, base))) return undefined;
  const mapped = peek(cpu, base, DESCRIPTOR_BYTES) !== undefined;
  if (mapped && (table === 'idt' || symbols.symbolAt(base)?.start === base) && base !== 0n) return undefined;
  const origin = await lookBack(failure, load, (then) => originOf(then, operand + 2n, 'The address'));
  return (
    origin?.cause ?? {
      id: 'table-pointer-wrong',
      why: words`${loaded}, and ${mapped ? `no ${name} is there` : 'that is not mapped'}. The pointer is likely wrong.`,
      fix:
        load.mode === 'real'
          ? `In real mode the operand is read through DS, and the address in it is linear. Set DS first, and assemble the code for the address where it is loaded (0x7c00 for a boot sector).`
          : pointerAdvice,
    }
  );
}

/** The table was sound when it was loaded, and its address has led to other memory since. */
async function remapped(failure: Failure, table: Table, load: Step): Promise<Cause | undefined> {
  const { cpu, past } = failure;
  const { base } = cpu[`${table}r`];
  const now = physicalOf(cpu, base);
  const then = await past.visit(load.at, () =>
    holdsEntries(cpu, table, base) ? physicalOf(cpu, base) : undefined,
  );
  if (then === undefined || now === undefined || then === now || holdsEntries(cpu, table, base))
    return undefined;
  return {
    id: 'descriptor-table-remapped',
    why: words`That is not the real ${table.toUpperCase()}: its address, ${hex(base)}, led to physical ${hex(then)} at the \`l${table}\` at ${await inPassing(failure, load)} and the page tables now map it to ${hex(now)}.`,
    fix: `Keep the table mapped at that address in every address space, or run \`l${table}\` again with its new one.`,
  };
}

async function overwritten(
  failure: Failure,
  table: Table,
  load: Step,
  entry: Blame,
): Promise<Cause | undefined> {
  const { cpu, symbols } = failure;
  const { step, accident, before = 0n, who = [] } = entry;
  const name = `the ${table.toUpperCase()}`;
  const { base, limit } = cpu[`${table}r`];
  if (!step || !accident) return undefined;
  if (accident === 'stack' && step.at > load.at) {
    const local = base >= load.stack - RED_ZONE && base < load.stack + FRAME_BYTES + BigInt(limit);
    if (!local) return stackRanOver(name, who, step);
    return {
      id: 'table-on-stack',
      why: words`The \`l${table}\` at ${await inPassing(failure, load)} named a table on the stack, at ${hex(base)}, and later calls have used that memory again. The processor keeps only the address, and reads the table each time.`,
      fix: 'Make the table static or global.',
    };
  }
  if (accident === 'stack' || !(before & segmentLayout.present.mask)) return undefined;
  return {
    id: 'descriptor-table-overwritten',
    why: words`The entry was present until it was filled or copied over by ${who}, so ${name}, at ${datum(symbols, base)}, was likely overwritten by accident.`,
    fix: "Check that write's address and length, and that the table's memory is not cleared or handed out after it is filled in.",
  };
}

export async function descriptorTable(failure: Failure): Promise<Insight | undefined> {
  const { cpu, fault, step } = failure;
  const table = cpu.mode === 'real' && !ran(step, 'jmpf') ? undefined : tableAtFault(failure);
  if (!table) return undefined;
  if (fault.evidence.rule === 'non-canonical') return misplaced(failure, table, step);
  const write = await registerWrite(failure, `${table}r`);
  if (!('site' in write)) return table === 'gdt' && cpu.gdtr.base === 0n ? NO_GDT : undefined;
  const load = await stepAt(failure, write.site);
  const selector = refusedSelector(failure) ?? 0;
  const vector = 'vector' in fault.evidence ? fault.evidence.vector : failure.delivering[0];
  if (faultAddress(failure) !== undefined) return misplaced(failure, table, load);

  const entry = await (table === 'idt' ? blameGate(failure, vector) : blameDescriptor(failure, selector));
  const beyond =
    fault.evidence.rule === 'selector-beyond-table' || fault.evidence.rule === 'vector-beyond-idt';
  const cause =
    (await remapped(failure, table, load)) ??
    (beyond ? undefined : await overwritten(failure, table, load, entry)) ??
    (await misplaced(failure, table, load));
  if (cause || !beyond) return cause;
  const past = descriptorAt(cpu, table === 'idt' ? gateAddress(cpu, vector) : slotAddress(cpu, selector));
  if (!past?.present || past.kind === 'reserved') return undefined;
  if (table === 'idt')
    return { why: words`${gate(vector)} has been filled in, so the limit is the mistake.` };
  if (selector >= SAMPLED_SLOTS.gdt * 4 * DESCRIPTOR_BYTES) return undefined;
  return {
    id: 'gdt-limit',
    why: sentences(
      words`A descriptor does lie there, past the limit, so the limit given to \`lgdt\` at ${await inPassing(failure, load)} is likely too small.`,
    ),
    fix: "The limit is the table's size in bytes, less one: not the number of entries, nor the size of a pointer.",
  };
}
