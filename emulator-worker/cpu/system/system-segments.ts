/** LLDT and LTR: segments that only the processor uses, and only the GDT may describe. */
import { fromHalves, lowHalf } from '../../arch/bit-layout.ts';
import { ATTRIBUTE, SYSTEM_TYPE } from '../../arch/descriptor-layout.ts';
import { isNullSelector } from '../../arch/selector.ts';
import type { Cpu } from '../cpu.ts';
import { generalProtection } from '../fault.ts';
import { isCanonical } from '../mmu/linear.ts';
import {
  checkedUpperAddress,
  type Descriptor,
  type FaultFor,
  isLocal,
  readDescriptor,
  setTypeBit,
  systemType,
} from './descriptor-tables.ts';
import { requirePresent } from './segment-loads.ts';
import { nullSegment } from './segment-register.ts';

export const AVAILABLE_TSS: readonly number[] = [SYSTEM_TYPE.tss, SYSTEM_TYPE.tss16];
export const BUSY_TSS: readonly number[] = [SYSTEM_TYPE.busyTss, SYSTEM_TYPE.busyTss16];

export function systemSegment(
  cpu: Cpu,
  selector: number,
  types: readonly number[],
  fault: FaultFor = generalProtection,
): Descriptor {
  if (isLocal(selector)) throw fault(selector, { rule: 'selector-not-global', selector });
  if (isNullSelector(selector)) throw fault(0, { rule: 'null-system-segment', selector });
  const descriptor = readDescriptor(cpu, selector, fault);
  const { segment } = descriptor;
  if (!types.includes(systemType(segment)))
    throw fault(selector, { rule: 'system-segment-type', segment, types });
  if (!cpu.longModeActive) return descriptor;

  const base = fromHalves(checkedUpperAddress(cpu, descriptor), lowHalf(segment.base));
  if (!isCanonical(base)) throw fault(selector, { rule: 'non-canonical', address: base });
  return { ...descriptor, segment: { ...segment, base } };
}

export function loadLdt(cpu: Cpu, selector: number): void {
  if (isNullSelector(selector)) {
    cpu.ldtr = nullSegment(selector);
    return;
  }
  const { segment } = systemSegment(cpu, selector, [SYSTEM_TYPE.ldt]);
  requirePresent(segment);
  cpu.ldtr = segment;
}

export function loadTaskRegister(cpu: Cpu, selector: number): void {
  const descriptor = systemSegment(cpu, selector, cpu.longModeActive ? [SYSTEM_TYPE.tss] : AVAILABLE_TSS);
  requirePresent(descriptor.segment);
  cpu.tr = setTypeBit(cpu, descriptor, ATTRIBUTE.busy, true);
  cpu.refreshTables();
}
