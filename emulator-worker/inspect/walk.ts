/** A page walk that says what the processor would do, and why, without setting a bit or filling the TLB. */
import { isCanonical } from '../arch/address.ts';
import { type BitField, getField, isSet } from '../arch/bit-layout.ts';
import {
  entryAddress,
  formatOfEntry,
  type Level,
  PAGING_GEOMETRY,
  type PagingControls,
  pageEntry,
} from '../arch/page-entry.ts';
import { entryIndex } from '../arch/page-table.ts';
import { CR0, CR4, PAGE_FAULT, RFLAGS } from '../arch/registers.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import { PAGE_BYTES } from '../bus/ram.ts';
import { type PagingRegisters, pagingControls, peekEntry, rootTable } from './page-tables.ts';

export interface Access {
  readonly kind: 'read' | 'write' | 'fetch';
  /** Made in ring 3. */
  readonly user: boolean;
}

export interface WalkStep {
  readonly level: Level;
  readonly table: number;
  readonly index: number;
  readonly entry: bigint;
}

export type Rule =
  | 'not-present'
  | 'reserved-bit'
  | 'supervisor-only'
  | 'read-only'
  | 'no-execute'
  | 'smep'
  | 'smap'
  | 'protection-key';

export interface Denial {
  readonly rule: Rule;
  /** The entry at fault. SMEP and SMAP object to the page as a whole, and name its last entry. */
  readonly step: WalkStep;
}

export interface Walk {
  readonly address: bigint;
  readonly access: Access;
  /** Undefined while paging is off. */
  readonly controls: PagingControls | undefined;
  /** Empty if paging is off or the address is not one that the mode can form. */
  readonly steps: readonly WalkStep[];
  /** Where the tables lead, even if the access is denied. */
  readonly physical: number | undefined;
  /** Every reason why the access faults, from the top level down. */
  readonly denials: readonly Denial[];
  /** What the page fault would push. */
  readonly errorCode: number | undefined;
}

/** Each key has two bits in PKRU. */
const KEY = { bits: 2, accessDisable: 1, writeDisable: 2 } as const;

function descend(
  bus: PhysicalBus,
  controls: PagingControls,
  cr3: number,
  address: bigint,
): Pick<Walk, 'steps' | 'physical' | 'denials'> {
  const { mode } = controls;
  const steps: WalkStep[] = [];
  let next = rootTable(mode, cr3);
  let span = 0;
  for (const level of PAGING_GEOMETRY[mode].levels) {
    const index = entryIndex(mode, level, address);
    const entry = peekEntry(bus, mode, next, index);
    const step = { level, table: next, index, entry };
    const format = formatOfEntry(entry, level, controls);
    steps.push(step);
    const present = isSet(entry, pageEntry.present);
    if (!present || entry & format.reserved) {
      return {
        steps,
        physical: undefined,
        denials: [{ rule: present ? 'reserved-bit' : 'not-present', step }],
      };
    }
    next = entryAddress(entry, format);
    span = format.span;
    if (format.isLeaf) break;
  }
  return { steps, physical: next + Number(address % BigInt(span)), denials: [] };
}

/** SDM vol. 3, "Access Rights" and "Protection Keys". */
function checkRights(
  { cr0, cr4, pkru, rflags }: PagingRegisters,
  controls: PagingControls,
  steps: readonly WalkStep[],
  { kind, user }: Access,
): Denial[] {
  const where = (field: BitField, value: boolean): WalkStep[] =>
    steps.filter(
      ({ entry, level }) =>
        formatOfEntry(entry, level, controls).fields.includes(field) && isSet(entry, field) === value,
    );
  const denials: Denial[] = [];
  const deny = (rule: Rule, culprits: WalkStep[]): void => {
    for (const step of culprits) denials.push({ rule, step });
  };
  const supervisorOnly = where(pageEntry.user, false);
  const guardedWrite = kind === 'write' && (user || (cr0 & CR0.WP) !== 0);
  if (user) deny('supervisor-only', supervisorOnly);
  if (guardedWrite) deny('read-only', where(pageEntry.writable, false));
  if (kind === 'fetch') deny('no-execute', where(pageEntry.noExecute, true));

  if (supervisorOnly.length === 0) {
    const leaf = steps[steps.length - 1];
    if (!user && kind === 'fetch' && cr4 & CR4.SMEP) deny('smep', [leaf]);
    if (!user && kind !== 'fetch' && cr4 & CR4.SMAP && !(rflags & RFLAGS.AC)) deny('smap', [leaf]);
    if (kind !== 'fetch' && controls.mode === '4-level' && cr4 & CR4.PKE) {
      const key = pkru >>> (KEY.bits * getField(leaf.entry, pageEntry.protectionKey));
      if (key & KEY.accessDisable || (guardedWrite && key & KEY.writeDisable)) deny('protection-key', [leaf]);
    }
  }
  return denials.sort((a, b) => b.step.level - a.step.level);
}

/** SDM vol. 3, "Page-Fault Exceptions". */
function errorCode(
  cr4: number,
  controls: PagingControls,
  access: Access,
  denials: readonly Denial[],
): number {
  const broke = (rule: Rule): boolean => denials.some((denial) => denial.rule === rule);
  const reportsFetch = (cr4 & CR4.SMEP) !== 0 || (controls.mode !== '32-bit' && controls.noExecute);
  return (
    (broke('not-present') ? 0 : PAGE_FAULT.present) |
    (access.kind === 'write' ? PAGE_FAULT.write : 0) |
    (access.user ? PAGE_FAULT.user : 0) |
    (broke('reserved-bit') ? PAGE_FAULT.reserved : 0) |
    (access.kind === 'fetch' && reportsFetch ? PAGE_FAULT.fetch : 0) |
    (broke('protection-key') ? PAGE_FAULT.protectionKey : 0)
  );
}

/** Follows the tables in memory: a stale TLB entry may still take the processor elsewhere. */
export function walk(bus: PhysicalBus, registers: PagingRegisters, address: bigint, access: Access): Walk {
  const controls = pagingControls(registers);
  const unwalked = { address, access, controls, steps: [], denials: [], errorCode: undefined };
  const valid = controls?.mode === '4-level' ? isCanonical(address) : BigInt.asUintN(32, address) === address;
  if (!valid) return { ...unwalked, physical: undefined };
  if (!controls) return { ...unwalked, physical: Number(address) };

  const path = descend(bus, controls, registers.cr3, address);
  const denials =
    path.denials.length > 0 ? path.denials : checkRights(registers, controls, path.steps, access);
  return {
    ...unwalked,
    ...path,
    denials,
    errorCode: denials.length > 0 ? errorCode(registers.cr4, controls, access, denials) : undefined,
  };
}

/** Reads linear memory whatever its permissions. The result ends early where nothing is mapped. */
export function peekLinear(
  bus: PhysicalBus,
  registers: PagingRegisters,
  address: bigint,
  length: number,
): Uint8Array {
  const bytes = new Uint8Array(length);
  let next: number | undefined;
  for (let offset = 0; offset < length; offset++) {
    if (next === undefined || next % PAGE_BYTES === 0) {
      const at = BigInt.asUintN(64, address + BigInt(offset));
      next = walk(bus, registers, at, { kind: 'read', user: false }).physical;
      if (next === undefined) return bytes.slice(0, offset);
    }
    bytes[offset] = bus.peek(next++, 1);
  }
  return bytes;
}
