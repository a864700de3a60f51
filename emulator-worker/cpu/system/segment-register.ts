/** A segment register with its hidden descriptor cache (SDM vol. 3, 3.4.3). */
import { fromHalves } from '../../arch/bit-layout.ts';
import { ATTRIBUTE, ATTRIBUTE_DPL_SHIFT } from '../../arch/descriptor-layout.ts';
import { SS } from '../decode/instruction.ts';
import { type Fault, generalProtection, stackFault } from '../fault.ts';

export interface SegmentRegister {
  selector: number;
  base: bigint;
  /** The last valid offset, in bytes. */
  limit: number;
  /** Bits 55:40 of the descriptor. Without P the register holds a null selector, and cannot be used. */
  attributes: number;
}

export interface TableRegister {
  base: bigint;
  limit: number;
}

export const RPL = 3;
export const LIMIT_16 = 0xffff;
export const LIMIT_32 = 0xffffffff;

const { present, codeOrData, executable, writable, readable, accessed, expandDown, big } = ATTRIBUTE;

export const DATA_ATTRIBUTES = present | codeOrData | writable | accessed;
export const CODE_ATTRIBUTES = present | codeOrData | executable | readable | accessed;

export function dplOf({ attributes }: SegmentRegister): number {
  return (attributes & ATTRIBUTE.dpl) >> ATTRIBUTE_DPL_SHIFT;
}

export function withDpl(attributes: number, dpl: number): number {
  return attributes | (dpl << ATTRIBUTE_DPL_SHIFT);
}

export function isCode({ attributes }: SegmentRegister): boolean {
  return (attributes & (codeOrData | executable)) === (codeOrData | executable);
}

export function isConforming(segment: SegmentRegister): boolean {
  return isCode(segment) && (segment.attributes & ATTRIBUTE.conforming) !== 0;
}

export function isWritable({ attributes }: SegmentRegister): boolean {
  return (attributes & (codeOrData | executable | writable)) === (codeOrData | writable);
}

export function isReadable(segment: SegmentRegister): boolean {
  return (segment.attributes & (isCode(segment) ? readable : codeOrData)) !== 0;
}

export function isPresent({ attributes }: SegmentRegister): boolean {
  return (attributes & present) !== 0;
}

function expandsDown({ attributes }: SegmentRegister): boolean {
  return (attributes & (executable | expandDown)) === expandDown;
}

/** The first valid offset. */
export function startOf(segment: SegmentRegister): number {
  return expandsDown(segment) ? segment.limit + 1 : 0;
}

/** One past the last valid offset, or zero if the access is not allowed. Real mode checks only the limit. */
export function endOf(segment: SegmentRegister, write: boolean, protectedMode: boolean): number {
  if (protectedMode && !(isPresent(segment) && (write ? isWritable(segment) : isReadable(segment)))) return 0;
  if (!expandsDown(segment)) return segment.limit + 1;
  return (segment.attributes & big ? LIMIT_32 : LIMIT_16) + 1;
}

export function segmentViolation(
  register: number,
  segment: SegmentRegister,
  offset: number,
  size: number,
  write: boolean,
): Fault {
  let rule: `segment-${'limit' | 'not-writable' | 'not-readable'}` | 'null-segment' = 'segment-limit';
  if (!isPresent(segment)) rule = 'null-segment';
  else if (endOf(segment, write, true) === 0) rule = write ? 'segment-not-writable' : 'segment-not-readable';
  return (register === SS ? stackFault : generalProtection)(0, { rule, register, segment, offset, size });
}

export function nullSegment(selector: number): SegmentRegister {
  return { selector, base: 0n, limit: 0, attributes: 0 };
}

/** A real-mode load leaves the cached limit and size as they were, which is how unreal mode works. */
export function realModeSegment(selector: number, old: SegmentRegister): SegmentRegister {
  const base = fromHalves(0, selector << 4);
  if (!isPresent(old)) return { selector, base, limit: LIMIT_16, attributes: DATA_ATTRIBUTES };
  return { selector, base, limit: old.limit, attributes: old.attributes };
}

export function virtual8086Segment(selector: number): SegmentRegister {
  return {
    selector,
    base: fromHalves(0, selector << 4),
    limit: LIMIT_16,
    attributes: withDpl(DATA_ATTRIBUTES, 3),
  };
}
