/** Names for the registers, selectors and descriptors that faults are about. */

import { ATTRIBUTE, DESCRIPTOR_BYTES, SYSTEM_TYPE } from '../../arch/descriptor-layout.ts';
import { decodeSelector } from '../../arch/selector.ts';
import type { Cpu, SegmentRegister } from '../../cpu/cpu.ts';
import { systemType } from '../../cpu/system/descriptor-tables.ts';
import { dplOf, isCode, isWritable } from '../../cpu/system/segment-register.ts';
import { NO_SYMBOLS } from '../../inspect/symbols/symbols.ts';
import type { Link } from '../finding.ts';
import { datum, hex } from '../phrases.ts';

export const SEGMENTS = ['es', 'cs', 'ss', 'ds', 'fs', 'gs'] as const;
const GENERAL = ['AX', 'CX', 'DX', 'BX', 'SP', 'BP', 'SI', 'DI'];

export function segmentName(index: number): string {
  return SEGMENTS[index].toUpperCase();
}

export function registerName(index: number, bytes: number): string {
  if (index >= GENERAL.length) return `R${index}`;
  if (bytes === 2) return GENERAL[index];
  return `${bytes === 8 ? 'R' : 'E'}${GENERAL[index]}`;
}

/** The names of the bits of `value` that a register defines, and "bit 12" for the others. */
export function bitNames(value: bigint | number, defined: Readonly<Record<string, number>> = {}): string[] {
  const bits = [...BigInt(value).toString(2)].reverse().flatMap((digit, bit) => (digit === '1' ? [bit] : []));
  return bits.map((bit) => Object.keys(defined).find((name) => defined[name] === 2 ** bit) ?? `bit ${bit}`);
}

/** "GDT[2]". */
export function slotOf(selector: number): Link {
  const { table, index } = decodeSelector(selector);
  return { text: `${table.toUpperCase()}[${index}]`, target: { view: 'descriptor', table, index } };
}

/** The linear address of the descriptor that a selector names. */
export function slotAddress(cpu: Cpu, selector: number): bigint {
  const { table, index } = decodeSelector(selector);
  return (table === 'gdt' ? cpu.gdtr : cpu.ldtr).base + BigInt(index * DESCRIPTOR_BYTES);
}

export function tssLink(text: string): Link {
  return { text, target: { view: 'descriptor', table: 'tss', index: 0 } };
}

const SYSTEM_NAMES: Readonly<Record<keyof typeof SYSTEM_TYPE, string>> = {
  tss16: 'a 16-bit TSS',
  ldt: 'an LDT',
  busyTss16: 'a busy 16-bit TSS',
  callGate16: 'a 16-bit call gate',
  taskGate: 'a task gate',
  interruptGate16: 'a 16-bit interrupt gate',
  trapGate16: 'a 16-bit trap gate',
  tss: 'an available TSS',
  busyTss: 'a busy TSS',
  callGate: 'a call gate',
  interruptGate: 'an interrupt gate',
  trapGate: 'a trap gate',
};

export function systemTypeName(type: number): string {
  const [key] = Object.entries(SYSTEM_TYPE).find(([, value]) => value === type) ?? [];
  return key
    ? SYSTEM_NAMES[key as keyof typeof SYSTEM_TYPE]
    : `a system descriptor of the reserved type ${hex(type)}`;
}

export function codeBits({ attributes }: SegmentRegister): 16 | 32 | 64 {
  if (attributes & ATTRIBUTE.long) return 64;
  return attributes & ATTRIBUTE.big ? 32 : 16;
}

/** "a ring 3 data segment". */
export function kindOf(segment: SegmentRegister): string {
  const { attributes, limit, base } = segment;
  if (attributes === 0 && limit === 0 && base === 0n) return 'empty';
  if (!(attributes & ATTRIBUTE.codeOrData)) return systemTypeName(systemType(segment));
  if (isCode(segment)) return `a ring ${dplOf(segment)} ${codeBits(segment)}-bit code segment`;
  return `a ring ${dplOf(segment)} ${isWritable(segment) ? '' : 'read-only '}data segment`;
}

/** An address in a stack. The symbol nearest to it is as a rule that of something else. */
export function stackSlot(address: bigint): Link {
  return datum(NO_SYMBOLS, address);
}
