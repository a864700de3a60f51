/** What a bad address or operand was meant to be, and where it came from. */

import { isSet } from '../../../arch/bit-layout.ts';
import { pageEntry } from '../../../arch/page-entry.ts';
import { HIGH_ROM_BASE } from '../../../boot/firmware/layout.ts';
import { PAGE_BYTES } from '../../../bus/ram.ts';
import { RDI, RSI } from '../../../cpu/decode/instruction.ts';
import { pagingControls, peekTable, rootTable } from '../../../inspect/page-tables.ts';
import { words } from '../../finding.ts';
import { deviceAt, hex, sentences } from '../../phrases.ts';
import { isInBios } from '../../writers.ts';
import { badAddress, type Cause, type Failure, faultAddress, type Insight, isFetch } from '../failure.ts';
import { physicalOf } from '../memory.ts';
import { refusedSelector } from '../rules/selectors.ts';
import { ran } from '../step.ts';
import { ZERO_NEW_TABLES } from './page-tables.ts';
import { holderOf, type Origin, originOf, pointerOf } from './value-origin.ts';

const MOST_TABLES = 256;

export function deviceRegisters(failure: Failure): Cause | undefined {
  const { cpu, machine, step, fault } = failure;
  const address = faultAddress(failure);
  if (address === undefined || fault.evidence.rule !== 'not-present' || isFetch(failure) || step.cpl > 0)
    return undefined;
  // Kernels reach a device at its own address, or at that plus the offset of their code or their map of all memory.
  const codeOffset = step.address - BigInt(physicalOf(cpu, step.address) ?? 0);
  const candidates = [
    address,
    address - codeOffset,
    ...(address >> 47n ? [BigInt.asUintN(32, address)] : []),
  ];
  for (const physical of candidates.map(Number)) {
    // The top of the 4 GiB is the BIOS, but what lands there has just wrapped around.
    const device = physical >= 0 && physical < HIGH_ROM_BASE && deviceAt(machine.physical, physical);
    if (!device || isInBios(BigInt(physical))) continue;
    const where =
      BigInt(physical) === address
        ? 'That is the physical address'
        : `That is likely meant to reach ${hex(physical)}, the address`;
    return {
      id: 'device-not-mapped',
      why: [`${where} of ${device}. With paging on, a device needs a mapping just as RAM does.`],
      fix: `Map the page at physical ${hex(physical - (physical % PAGE_BYTES))}, writable and uncached (PCD), before the driver uses it.`,
    };
  }
  return undefined;
}

/** Whether a physical page is one of the tables that CR3 leads to. */
function isPageTable({ cpu, machine }: Failure, physical: number): boolean {
  const mode = pagingControls(cpu)?.mode;
  if (!mode) return false;
  const top = { '32-bit': 2, pae: 3, '4-level': 4 }[mode];
  const tables = [{ address: rootTable(mode, cpu.cr3), level: top }];
  for (const { address, level } of tables) {
    if (address === physical - (physical % PAGE_BYTES)) return true;
    if (level === 1) continue;
    for (const entry of peekTable(machine.physical, mode, address, level === top && mode === 'pae' ? 3 : 2)
      .entries) {
      const next = Number(entry & pageEntry.frame.mask);
      const leads =
        isSet(entry, pageEntry.present) && !isSet(entry, pageEntry.pageSize) && next < machine.ram.size;
      if (leads && tables.length < MOST_TABLES) tables.push({ address: next, level: level - 1 });
    }
  }
  return false;
}

function pointerOrigin(failure: Failure, address: bigint): Promise<Origin | undefined> | undefined {
  const { step } = failure;
  const strings = ran(step, 'movs', 'stos', 'lods', 'cmps', 'scas', 'ins', 'outs');
  const holder = strings ? [RDI, RSI].find((index) => step.registers[index] === address) : pointerOf(step);
  return holder === undefined ? undefined : originOf(failure, holder, 'The address');
}

export async function badPointer(failure: Failure): Promise<Insight | undefined> {
  const { cpu, fault, delivering } = failure;
  const address = badAddress(failure);
  if (address === undefined || isFetch(failure) || delivering.length > 0) return undefined;
  const isNull = address < PAGE_BYTES;
  if (!isNull && fault.evidence.rule !== 'not-present' && fault.evidence.rule !== 'non-canonical')
    return undefined;
  const origin = await pointerOrigin(failure, address);
  const source = origin?.load && physicalOf(cpu, origin.load.address);
  if (origin?.load?.blame.accident && source !== undefined && isPageTable(failure, source) && !isNull) {
    return {
      id: 'page-table-not-zeroed',
      why: sentences(
        origin.said,
        'That memory is a page table now, so the kernel has likely taken its old contents for an entry.',
      ),
      fix: ZERO_NEW_TABLES,
    };
  }
  if (origin?.cause) return origin.cause;
  if (!isNull) return origin && { why: origin.said };
  return {
    id: 'null-pointer',
    why: sentences(
      words`An address in the first page is likely a null pointer${address ? `, plus an offset of ${hex(address)}` : ''}.`,
      origin?.said,
    ),
    fix: 'Set the pointer before it is used, or test it first.',
  };
}

/** A divisor of zero, or a selector that is refused. */
export async function badOperand(failure: Failure): Promise<Insight | undefined> {
  const { step, fault, delivering } = failure;
  const operands = step.code?.operands ?? [];
  const divides = fault.evidence.rule === 'divide-by-zero';
  const loads =
    delivering.length === 0 && refusedSelector(failure) !== undefined && operands.at(0)?.kind === 'segment';
  if (!divides && !loads) return undefined;
  const holder = ran(step, 'pop') ? step.stack : holderOf(step, operands.at(-1));
  const origin =
    holder === undefined ? undefined : await originOf(failure, holder, divides ? 'It' : 'The selector');
  return origin && (origin.cause ?? { why: origin.said });
}
