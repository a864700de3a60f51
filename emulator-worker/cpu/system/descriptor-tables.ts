/** Reads descriptors and gates from the GDT, the LDT and the IDT. Nothing here checks what they are for. */
import { fromHalves, highHalf, lowHalf } from '../../arch/bit-layout.ts';
import {
  ATTRIBUTE,
  DESCRIPTOR_BYTES,
  gateLayout,
  SYSTEM_TYPE,
  segmentLayout,
  upperLayout,
} from '../../arch/descriptor-layout.ts';
import { selectorLayout } from '../../arch/selector.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Cpu } from '../cpu.ts';
import type { Size } from '../decode/instruction.ts';
import { type Evidence, type Fault, generalProtection } from '../fault.ts';
import { FOUR_GIB, signExtended } from '../mmu/linear.ts';
import { SUPERVISOR } from '../mmu/permissions.ts';
import { isPresent, type SegmentRegister, type TableRegister } from './segment-register.ts';

/** Which fault a failed check raises: #GP as a rule, but #TS when the selector came from a TSS. */
export type FaultFor = (selector: number, evidence: Evidence) => Fault;

/** A table entry. `segment` is what a segment register would cache of it. */
export interface Descriptor {
  readonly segment: SegmentRegister;
  readonly address: number;
  readonly low: number;
  readonly high: number;
}

export interface Gate {
  readonly selector: number;
  readonly offset: bigint;
  /** Of each item that it pushes. */
  readonly size: Size;
  readonly ist: number;
  readonly parameterCount: number;
}

const { limitLow, limitHigh, baseLow, baseHigh, granularity, type } = segmentLayout;
/** The byte that holds the type, S, DPL and P. */
const ACCESS_BYTE = type.low / 8;
/** Set in the type of every gate and TSS that is not an 80286's. */
const WIDE_TYPE = SYSTEM_TYPE.callGate - SYSTEM_TYPE.callGate16;

/** The linear address of a byte of one of the processor's tables. */
export function tableAddress(cpu: Cpu, { base }: TableRegister, offset: number): number {
  const low = (lowHalf(base) >>> 0) + offset;
  return cpu.longModeActive ? signExtended(highHalf(base)) * FOUR_GIB + low : low >>> 0;
}

export function isLocal(selector: number): boolean {
  return (selector & selectorLayout.local.lowMask) !== 0;
}

/** For a code or data segment this matches no `SYSTEM_TYPE`. */
export function systemType({ attributes }: SegmentRegister): number {
  return attributes & (ATTRIBUTE.codeOrData | ATTRIBUTE.type);
}

export function isWide(segment: SegmentRegister): boolean {
  return (segment.attributes & WIDE_TYPE) !== 0;
}

export function descriptorAt(cpu: Cpu, address: number, selector: number): Descriptor {
  const low = cpu.mmu.readNumber(address, 8, SUPERVISOR);
  const high = cpu.mmu.highHalf >>> 0;
  const base =
    ((low >>> baseLow.shift) | ((high & baseLow.highMask) << 16) | (high & baseHigh.highMask)) >>> 0;
  const units = (low & limitLow.lowMask) | (high & limitHigh.highMask);
  const segment = {
    selector,
    base: base === 0 ? 0n : fromHalves(0, base),
    limit: high & granularity.highMask ? (units + 1) * PAGE_BYTES - 1 : units,
    attributes: ((high & ~limitHigh.highMask) >>> type.shift) & 0xffff,
  };
  return { segment, address, low, high };
}

/** Undefined if the table ends before the descriptor's `bytes` do. */
export function findDescriptor(cpu: Cpu, selector: number, bytes = DESCRIPTOR_BYTES): Descriptor | undefined {
  const table = isLocal(selector) ? cpu.ldtr : cpu.gdtr;
  const offset = selector & selectorLayout.index.lowMask;
  if (offset + bytes - 1 > table.limit || (isLocal(selector) && !isPresent(cpu.ldtr))) return undefined;
  return descriptorAt(cpu, tableAddress(cpu, table, offset), selector);
}

export function readDescriptor(
  cpu: Cpu,
  selector: number,
  fault: FaultFor = generalProtection,
  bytes = DESCRIPTOR_BYTES,
): Descriptor {
  const descriptor = findDescriptor(cpu, selector, bytes);
  if (descriptor) return descriptor;
  throw fault(selector, {
    rule: 'selector-beyond-table',
    selector,
    table: isLocal(selector) ? cpu.ldtr : cpu.gdtr,
  });
}

/** Bits 63:32 of the address in one of long mode's 16-byte descriptors. */
export function upperAddress(cpu: Cpu, { address }: Descriptor): number {
  return cpu.mmu.readNumber(address + DESCRIPTOR_BYTES, 4, SUPERVISOR);
}

/** The same for one in the GDT or LDT, whose second half must be there and must not look like a descriptor. */
export function checkedUpperAddress(cpu: Cpu, descriptor: Descriptor): number {
  const { selector } = descriptor.segment;
  readDescriptor(cpu, selector, generalProtection, 2 * DESCRIPTOR_BYTES);
  const upper = descriptorAt(cpu, descriptor.address + DESCRIPTOR_BYTES, selector);
  if (upper.high & upperLayout.type.highMask)
    throw generalProtection(selector, { rule: 'upper-half-type', upper });
  return upperAddress(cpu, descriptor);
}

export function gateOf(cpu: Cpu, { segment, low, high }: Descriptor, upper = 0): Gate {
  const { offsetLow, offsetHigh, selector, ist, parameterCount } = gateLayout;
  const wide = isWide(segment);
  const wideSize = cpu.longModeActive ? 8 : 4;
  return {
    selector: low >>> selector.shift,
    offset: fromHalves(upper, (low & offsetLow.lowMask) | (wide ? high & offsetHigh.highMask : 0)),
    size: wide ? wideSize : 2,
    ist: cpu.longModeActive ? high & ist.highMask : 0,
    parameterCount: cpu.longModeActive ? 0 : high & parameterCount.highMask,
  };
}

/** Sets or clears a bit of the type, in the table and in the copy. */
export function setTypeBit(
  cpu: Cpu,
  { segment, address }: Descriptor,
  bit: number,
  set: boolean,
): SegmentRegister {
  const attributes = set ? segment.attributes | bit : segment.attributes & ~bit;
  // A table in ROM or a read-only page works as long as nothing needs changing.
  if (attributes === segment.attributes) return segment;
  cpu.mmu.write(address + ACCESS_BYTE, 1, attributes, SUPERVISOR);
  return { ...segment, attributes };
}

/** The last step of loading a code or data segment. */
export function markAccessed(cpu: Cpu, descriptor: Descriptor): SegmentRegister {
  return setTypeBit(cpu, descriptor, ATTRIBUTE.accessed, true);
}
