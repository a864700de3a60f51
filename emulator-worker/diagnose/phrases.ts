/** The wording that all findings share, so that one thing is always called by one name. */
import { hex } from '../arch/bit-layout.ts';
import { entryName } from '../arch/page-table.ts';
import { VECTOR } from '../arch/registers.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import type { Site } from '../cpu/probes/probe.ts';
import { describeLine, functionAt, nameAt, type Symbols } from '../inspect/symbols/symbols.ts';
import type { Walk, WalkStep } from '../inspect/walk.ts';
import { type Link, type Words, words } from './finding.ts';

export { hex };

/** "a", "a and b", "a, b and c". */
export function listOf(items: readonly (string | number | Link | Words)[], last = 'and'): Words {
  return items.flatMap((item, index) => {
    if (index === 0) return words`${item}`;
    return index === items.length - 1 ? words` ${last} ${item}` : words`, ${item}`;
  });
}

/** "1 byte", "4,096 bytes". */
export function count(amount: number | bigint, noun: string): string {
  return `${amount.toLocaleString('en-US')} ${noun}${Number(amount) === 1 ? '' : 's'}`;
}

/** Joins sentences into a paragraph, and leaves out those that are missing. */
export function sentences(...parts: (string | Words | undefined | false)[]): Words {
  const present = parts.filter((part): part is string | Words => Boolean(part && part.length > 0));
  return present.flatMap((part, index) => (index === 0 ? words`${part}` : words` ${part}`));
}

/** An instruction: "map_page (vm.c:41)", "map_page+0x1c (0x10401c)" without lines, "0x10401c" without symbols. */
export function place(symbols: Symbols, address: bigint): Link {
  const found = symbols.locate(address);
  const line = found.source && describeLine(found.source);
  const name = line ? (functionAt(found) ?? hex(address)) : nameAt(symbols, address);
  return {
    text: name ? `${name} (${line ?? hex(address)})` : hex(address),
    target: { view: 'code', address },
  };
}

/** The same, leading to the moment just before the instruction ran. */
export function moment(symbols: Symbols, { address, at, cpu }: Site): Link {
  return { ...place(symbols, address), at, cpu };
}

/** A linear address of data: "0x105010 (stack+0x10)". */
export function datum(symbols: Symbols, address: bigint, length = 1): Link {
  const name = nameAt(symbols, address);
  return {
    text: name ? `${hex(address)} (${name})` : hex(address),
    target: { view: 'memory', range: { space: 'virtual', address, length } },
  };
}

/** "PDPT[0] = 0x10b003", leading to the walk that it is a step of. */
export function tableEntry({ address, access }: Pick<Walk, 'address' | 'access'>, step: WalkStep): Link {
  return { text: `${entryName(step)} = ${hex(step.entry)}`, target: { view: 'walk', address, access } };
}

/** A register, or a bit of one, by any name. */
export function register(text: string): Link {
  return { text, target: { view: 'registers' } };
}

/** "IDT gate 14". */
export function gate(vector: number, text = `IDT gate ${vectorNumber(vector)}`): Link {
  return { text, target: { view: 'descriptor', table: 'idt', index: vector } };
}

/** The processor keeps the vectors below this one for its exceptions. */
export const FIRST_FREE_VECTOR = 32;

/** Manuals number exceptions in decimal, and kernels their interrupts in hexadecimal. */
export function vectorNumber(vector: number): string {
  return vector < FIRST_FREE_VECTOR ? `${vector}` : hex(vector);
}

const EXCEPTION_NAMES: Readonly<Record<keyof typeof VECTOR, string>> = {
  DE: 'divide error',
  DB: 'debug exception',
  NMI: 'non-maskable interrupt',
  BP: 'breakpoint',
  OF: 'overflow exception',
  BR: 'bound-range exception',
  UD: 'invalid-opcode exception',
  NM: 'device-not-available exception',
  DF: 'double fault',
  TS: 'invalid-TSS fault',
  NP: 'segment-not-present fault',
  SS: 'stack fault',
  GP: 'general-protection fault',
  PF: 'page fault',
  MF: 'x87 floating-point error',
  AC: 'alignment-check fault',
  MC: 'machine check',
  XM: 'SIMD floating-point exception',
};

function exceptionKey(vector: number): keyof typeof VECTOR | undefined {
  return (Object.keys(VECTOR) as (keyof typeof VECTOR)[]).find((key) => VECTOR[key] === vector);
}

/** "page fault", or undefined for a vector that no exception has. */
export function exceptionName(vector: number): string | undefined {
  const key = exceptionKey(vector);
  return key && EXCEPTION_NAMES[key];
}

/** "#PF", "#GP(0x10)" with an error code, or "vector 0x20". */
export function vectorName(vector: number, errorCode?: number): string {
  const key = exceptionKey(vector);
  if (!key) return `vector ${vectorNumber(vector)}`;
  if (key === 'NMI') return key;
  return errorCode === undefined || key === 'DF' ? `#${key}` : `#${key}(${errorCode ? hex(errorCode) : 0})`;
}

/** Whether the processor pushes an error code for this exception (SDM vol. 3, table 6-1). */
export function pushesErrorCode(vector: number): boolean {
  return vector === VECTOR.DF || vector === VECTOR.AC || (vector >= VECTOR.TS && vector <= VECTOR.PF);
}

/** "the local APIC", "virtio-mmio slot 7 (console)": what answers at a physical address, if it is not RAM. */
export function deviceAt(bus: PhysicalBus, address: number): string | undefined {
  const name = bus.windowAt(address)?.name;
  return name && (name.includes(' slot ') ? name : `the ${name}`);
}
