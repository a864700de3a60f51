/** LAR, LSL, VERR and VERW. A bad selector gives no answer rather than a fault. */
import { ATTRIBUTE, SYSTEM_TYPE } from '../../arch/descriptor-layout.ts';
import { isNullSelector } from '../../arch/selector.ts';
import type { Cpu } from '../cpu.ts';
import { type Descriptor, findDescriptor, systemType } from './descriptor-tables.ts';
import { isVisible } from './segment-loads.ts';
import { isReadable, isWritable } from './segment-register.ts';

const { ldt, tss, busyTss, tss16, busyTss16, callGate, callGate16, taskGate } = SYSTEM_TYPE;
/** The upper half of a descriptor, without the base. */
const RIGHTS = 0x00ffff00;

function visible(cpu: Cpu, selector: number, systemTypes: readonly number[]): Descriptor | undefined {
  const descriptor = isNullSelector(selector) ? undefined : findDescriptor(cpu, selector);
  if (!descriptor || !isVisible(descriptor.segment, cpu.cpl)) return undefined;
  const type = systemType(descriptor.segment);
  return type & ATTRIBUTE.codeOrData || systemTypes.includes(type) ? descriptor : undefined;
}

function typesWithLimit(cpu: Cpu): number[] {
  return cpu.longModeActive ? [ldt, tss, busyTss] : [ldt, tss, busyTss, tss16, busyTss16];
}

export function accessRights(cpu: Cpu, selector: number): number | undefined {
  const gates = cpu.longModeActive ? [callGate] : [callGate, callGate16, taskGate];
  const descriptor = visible(cpu, selector, [...typesWithLimit(cpu), ...gates]);
  return descriptor && descriptor.high & RIGHTS;
}

export function segmentLimit(cpu: Cpu, selector: number): number | undefined {
  return visible(cpu, selector, typesWithLimit(cpu))?.segment.limit;
}

export function canAccess(cpu: Cpu, selector: number, access: 'read' | 'write'): boolean {
  const descriptor = visible(cpu, selector, []);
  return descriptor !== undefined && (access === 'read' ? isReadable : isWritable)(descriptor.segment);
}
