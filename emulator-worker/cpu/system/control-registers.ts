/** CR0 to CR8, EFER and XCR0, and the order in which they let the modes be changed (SDM vol. 3, 2.5 and 10.8.5). */
import { ATTRIBUTE } from '../../arch/descriptor-layout.ts';
import { entryFormat, PHYSICAL_ADDRESS_BITS, pageEntry } from '../../arch/page-entry.ts';
import { CR0, CR4, EFER, XCR0 } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import { CS } from '../decode/instruction.ts';
import type { ControlRule } from '../evidence.ts';
import { type Fault, generalProtection } from '../fault.ts';
import { PAE_ROOT_ENTRIES } from '../mmu/walk.ts';
import { isWide } from './descriptor-tables.ts';

function allBits(register: Readonly<Record<string, number>>): number {
  return Object.values(register).reduce((all, bit) => all | bit) >>> 0;
}

const CR0_BITS = allBits(CR0);
const CR4_BITS = BigInt(allBits(CR4));
const EFER_BITS = BigInt(allBits(EFER));
export const XCR0_BITS: number = allBits(XCR0);
const CR8_BITS = 0xfn;
const PHYSICAL_END = 2 ** PHYSICAL_ADDRESS_BITS;
const PAE_ROOT_ALIGNMENT = 32;
/** A change to one of these loads PAE's top entries again (SDM vol. 3, 4.4.1). */
const CR0_RELOADS = CR0.PG | CR0.CD | CR0.NW;
const CR4_RELOADS = CR4.PAE | CR4.PGE | CR4.PSE | CR4.SMEP;

function refused(rule: ControlRule, register: string, value: bigint | number): Fault {
  return generalProtection(0, { rule, register, value });
}

function requireOnly(bits: bigint, register: string, value: bigint): void {
  if (value & ~bits) throw refused('reserved-register-bit', register, value);
}

/** With PAE outside long mode, the four top entries are registers, filled from the table that CR3 names. */
function loadPaeEntries(cpu: Cpu, { cr0, cr3, cr4, efer }: Pick<Cpu, 'cr0' | 'cr3' | 'cr4' | 'efer'>): void {
  if (!(cr0 & CR0.PG && cr4 & CR4.PAE) || efer & EFER.LMA) return;
  const table = (cr3 & -PAE_ROOT_ALIGNMENT) >>> 0;
  const halves = Array.from(
    { length: 2 * PAE_ROOT_ENTRIES },
    (_, half) => cpu.board.physical.peek(table + 4 * half, 4) | 0,
  );
  const { reservedLow, reservedHigh } = entryFormat(
    { mode: 'pae', noExecute: false, pageSizeExtension: false },
    3,
    false,
  );
  for (let index = 0; index < PAE_ROOT_ENTRIES; index++) {
    const [low, high] = halves.slice(2 * index);
    if (low & pageEntry.present.lowMask && (low & reservedLow || high & reservedHigh)) {
      throw generalProtection(0, { rule: 'reserved-bit-in-pae-root', table, index, low, high });
    }
  }
  cpu.paeEntries = halves;
}

/** Long mode becomes active when paging is turned on with EFER.LME set, and ends when it is turned off. */
function eferAfter(cpu: Cpu, cr0: number): number {
  if (!((cr0 ^ cpu.cr0) & CR0.PG)) return cpu.efer;
  if (!(cr0 & CR0.PG)) {
    if (cpu.mode === 'long') throw refused('paging-off-in-64-bit-code', 'CR0', cr0);
    return cpu.efer & ~EFER.LMA;
  }
  if (!(cpu.efer & EFER.LME)) return cpu.efer;
  if (!(cpu.cr4 & CR4.PAE)) throw refused('long-mode-without-pae', 'CR0', cr0);
  if (cpu.attributes(CS) & ATTRIBUTE.long) throw refused('long-mode-from-64-bit-segment', 'CR0', cr0);
  if (!isWide(cpu.tr)) throw refused('long-mode-with-16-bit-tss', 'CR0', cr0);
  return cpu.efer | EFER.LMA;
}

/** Undefined bits of the lower half are dropped in silence. */
export function setCr0(cpu: Cpu, value: number): void {
  const cr0 = ((value & CR0_BITS) | CR0.ET) >>> 0;
  if (cr0 & CR0.PG && !(cr0 & CR0.PE)) throw refused('paging-without-protection', 'CR0', cr0);
  if (cr0 & CR0.NW && !(cr0 & CR0.CD)) throw refused('invalid-cache-mode', 'CR0', cr0);
  const efer = eferAfter(cpu, cr0);
  if ((cr0 ^ cpu.cr0) & CR0_RELOADS) loadPaeEntries(cpu, { cr0, cr3: cpu.cr3, cr4: cpu.cr4, efer });
  cpu.cr0 = cr0;
  cpu.efer = efer;
  cpu.board.probes.noteWrite(cpu, 'cr0');
  cpu.refresh();
}

export function setCr3(cpu: Cpu, value: bigint): void {
  const cr3 = Number(value);
  if (cr3 >= PHYSICAL_END) throw refused('reserved-register-bit', 'CR3', value);
  loadPaeEntries(cpu, { cr0: cpu.cr0, cr3, cr4: cpu.cr4, efer: cpu.efer });
  if (cr3 === cpu.cr3) cpu.mmu.flush(false);
  cpu.cr3 = cr3;
  cpu.refreshPaging();
}

function setCr4(cpu: Cpu, value: bigint): void {
  requireOnly(CR4_BITS, 'CR4', value);
  const cr4 = Number(value);
  if (cpu.longModeActive && !(cr4 & CR4.PAE)) throw refused('long-mode-without-pae', 'CR4', value);
  if ((cr4 ^ cpu.cr4) & CR4_RELOADS) loadPaeEntries(cpu, { cr0: cpu.cr0, cr3: cpu.cr3, cr4, efer: cpu.efer });
  cpu.cr4 = cr4;
  cpu.board.probes.noteWrite(cpu, 'cr4');
  cpu.refreshMode();
  cpu.refreshPaging();
}

export function setEfer(cpu: Cpu, value: bigint): void {
  requireOnly(EFER_BITS, 'EFER', value);
  const efer = (Number(value) & ~EFER.LMA) | (cpu.efer & EFER.LMA);
  if ((efer ^ cpu.efer) & EFER.LME && cpu.cr0 & CR0.PG)
    throw refused('lme-changed-while-paging', 'EFER', value);
  cpu.efer = efer;
  cpu.refreshPaging();
}

export function setXcr0(cpu: Cpu, value: bigint): void {
  requireOnly(BigInt(XCR0_BITS), 'XCR0', value);
  if (!(Number(value) & XCR0.X87)) throw refused('x87-state-is-required', 'XCR0', value);
  cpu.xcr0 = Number(value);
  cpu.board.probes.noteWrite(cpu, 'xcr0');
}

/** The decoder admits only CR0, CR2, CR3, CR4 and CR8, and generated code reads CR2 itself. */
export function readControlRegister(cpu: Cpu, index: number): number {
  switch (index) {
    case 0:
      return cpu.cr0;
    case 3:
      return cpu.cr3;
    case 4:
      return cpu.cr4;
    default:
      return cpu.controller.priorityClass;
  }
}

export function writeControlRegister(cpu: Cpu, index: number, value: bigint): void {
  if (index === 0) {
    requireOnly(0xffffffffn, 'CR0', value);
    setCr0(cpu, Number(value));
  } else if (index === 2) {
    cpu.cr2 = value;
    cpu.board.probes.noteWrite(cpu, 'cr2');
  } else if (index === 3) {
    setCr3(cpu, value);
    cpu.board.probes.noteWrite(cpu, 'cr3');
  } else if (index === 4) {
    setCr4(cpu, value);
  } else {
    requireOnly(CR8_BITS, 'CR8', value);
    cpu.controller.priorityClass = Number(value);
  }
}
