/** What each segment register accepts (SDM vol. 2, MOV; vol. 3, 5.6 to 5.8). */
import { fromHalves, lowHalf } from '../../arch/bit-layout.ts';
import { ATTRIBUTE } from '../../arch/descriptor-layout.ts';
import { isNullSelector } from '../../arch/selector.ts';
import type { Cpu } from '../cpu.ts';
import { CS, SS } from '../decode/instruction.ts';
import { generalProtection, notPresent, stackFault } from '../fault.ts';
import { isCanonical } from '../mmu/linear.ts';
import { type Descriptor, type FaultFor, markAccessed, readDescriptor } from './descriptor-tables.ts';
import {
  dplOf,
  isCode,
  isConforming,
  isPresent,
  isReadable,
  isWritable,
  nullSegment,
  RPL,
  realModeSegment,
  type SegmentRegister,
  virtual8086Segment,
} from './segment-register.ts';

/** Whether code at a privilege level may use a segment, or a gate, with this selector. */
export function isVisible(segment: SegmentRegister, cpl: number): boolean {
  return isConforming(segment) || dplOf(segment) >= Math.max(cpl, segment.selector & RPL);
}

export function requirePresent(segment: SegmentRegister): void {
  if (!isPresent(segment)) throw notPresent(segment.selector, { rule: 'segment-not-present', segment });
}

/** For DS, ES, FS and GS. A null selector loads, and faults only when used. */
export function dataSegment(
  cpu: Cpu,
  selector: number,
  fault: FaultFor = generalProtection,
): SegmentRegister {
  if (isNullSelector(selector)) return nullSegment(selector);
  const descriptor = readDescriptor(cpu, selector, fault);
  const { segment } = descriptor;
  if (!isReadable(segment)) throw fault(selector, { rule: 'segment-not-readable', segment });
  if (!isVisible(segment, cpu.cpl)) throw fault(selector, { rule: 'data-privilege', segment, cpl: cpu.cpl });
  requirePresent(segment);
  return markAccessed(cpu, descriptor);
}

/** SS takes only writable data of the level that will use it. 64-bit kernel code may do without. */
export function stackSegment(
  cpu: Cpu,
  selector: number,
  cpl: number,
  long: boolean,
  fault: FaultFor = generalProtection,
): SegmentRegister {
  if (isNullSelector(selector)) {
    if (long && cpl < 3 && selector === cpl) return nullSegment(selector);
    throw fault(0, { rule: 'null-stack-segment', selector, cpl });
  }
  const descriptor = readDescriptor(cpu, selector, fault);
  const { segment } = descriptor;
  if ((selector & RPL) !== cpl) throw fault(selector, { rule: 'stack-selector-privilege', segment, cpl });
  if (!isWritable(segment)) throw fault(selector, { rule: 'stack-not-writable', segment });
  if (dplOf(segment) !== cpl) throw fault(selector, { rule: 'stack-privilege', segment, cpl });
  if (!isPresent(segment)) throw stackFault(selector, { rule: 'segment-not-present', segment });
  return markAccessed(cpu, descriptor);
}

/** Outside protected mode a selector is just a paragraph number. */
export function paragraphSegment(cpu: Cpu, index: number, selector: number): SegmentRegister {
  return cpu.mode === 'real' ? realModeSegment(selector, cpu.segment(index)) : virtual8086Segment(selector);
}

/** MOV or POP to any segment register but CS. */
export function loadSegment(cpu: Cpu, index: number, selector: number): void {
  if (cpu.protectedMode && cpu.board.shortcuts.loadSegment(index, selector)) return;
  if (!cpu.protectedMode) cpu.setSegment(index, paragraphSegment(cpu, index, selector));
  else if (index === SS) cpu.setSegment(SS, stackSegment(cpu, selector, cpu.cpl, cpu.mode === 'long'));
  else cpu.setSegment(index, dataSegment(cpu, selector));
  cpu.refreshMode();
}

export function holds64BitCode(cpu: Cpu, segment: SegmentRegister): boolean {
  return cpu.longModeActive && (segment.attributes & ATTRIBUTE.long) !== 0;
}

export function readTarget(cpu: Cpu, selector: number, fault: FaultFor = generalProtection): Descriptor {
  if (isNullSelector(selector)) throw fault(0, { rule: 'null-code-segment', selector });
  return readDescriptor(cpu, selector, fault);
}

/** The segment must be code that can run at `cpl`. */
export function requireCodeFor(
  cpu: Cpu,
  segment: SegmentRegister,
  cpl: number,
  fault: FaultFor = generalProtection,
): void {
  const { selector } = segment;
  if (!isCode(segment)) throw fault(selector, { rule: 'not-a-code-segment', segment });
  if (holds64BitCode(cpu, segment) && segment.attributes & ATTRIBUTE.big) {
    throw fault(selector, { rule: 'code-size-reserved', segment });
  }
  if (isConforming(segment) ? dplOf(segment) > cpl : dplOf(segment) !== cpl) {
    throw fault(selector, { rule: 'code-privilege', segment, cpl });
  }
  requirePresent(segment);
}

/** The RIP for an offset in a code segment, if the segment reaches it. */
export function entryPoint(cpu: Cpu, segment: SegmentRegister, offset: bigint): bigint {
  if (holds64BitCode(cpu, segment)) {
    if (isCanonical(offset)) return offset;
    throw generalProtection(0, { rule: 'non-canonical-target', target: offset, segment });
  }
  const low = lowHalf(offset) >>> 0;
  const target = fromHalves(0, low);
  if (low > segment.limit) throw generalProtection(0, { rule: 'code-limit', target, segment });
  return target;
}

/** The step that ends every far transfer. It cannot fail. */
export function enterCode(cpu: Cpu, segment: SegmentRegister, rip: bigint, cpl: number): void {
  cpu.board.probes.noteTransfer(cpu, cpl);
  cpu.cpl = cpl;
  cpu.setSegment(CS, segment);
  cpu.rip = rip;
  cpu.refreshMode();
}

/** CS's selector always shows the privilege level. */
export function codeAtLevel(cpu: Cpu, descriptor: Descriptor, cpl: number): SegmentRegister {
  const segment = markAccessed(cpu, descriptor);
  const selector = (segment.selector & ~RPL) | cpl;
  return selector === segment.selector ? segment : { ...segment, selector };
}
