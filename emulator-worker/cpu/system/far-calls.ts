/** Far JMP and CALL: to a code segment, through a call gate, or to another task (SDM vol. 3, 5.8). */
import { ATTRIBUTE, SYSTEM_TYPE } from '../../arch/descriptor-layout.ts';
import type { Cpu } from '../cpu.ts';
import { CS, RSP, type Size, SS } from '../decode/instruction.ts';
import { generalProtection } from '../fault.ts';
import { checkedUpperAddress, type Descriptor, type Gate, gateOf, systemType } from './descriptor-tables.ts';
import {
  codeAtLevel,
  enterCode,
  entryPoint,
  holds64BitCode,
  isVisible,
  paragraphSegment,
  readTarget,
  requireCodeFor,
  requirePresent,
} from './segment-loads.ts';
import { dplOf, isCode, isConforming, RPL, type SegmentRegister } from './segment-register.ts';
import { type Item, Stack } from './stack.ts';
import { AVAILABLE_TSS } from './system-segments.ts';
import { stackBehindGate } from './task-state.ts';
import { switchTask } from './task-switch.ts';

type Kind = 'jump' | 'call';

const LEGACY_TARGETS: readonly number[] = [
  SYSTEM_TYPE.callGate,
  SYSTEM_TYPE.callGate16,
  SYSTEM_TYPE.taskGate,
  ...AVAILABLE_TSS,
];

function returnAddress(cpu: Cpu): Item[] {
  return [cpu.selector(CS), cpu.nextRip];
}

function transferDirectly(cpu: Cpu, kind: Kind, code: SegmentRegister, rip: bigint, size: Size): void {
  if (kind === 'call') {
    // Into or out of 64-bit code, the return address is pushed as the new mode would push it.
    const stack = Stack.current(cpu, cpu.register(RSP), holds64BitCode(cpu, code));
    stack.push(size, returnAddress(cpu));
    stack.adopt();
  }
  enterCode(cpu, code, rip, cpu.cpl);
}

/** The code behind a call, interrupt or trap gate, and the level at which it will run. */
export function codeBehindGate(
  cpu: Cpu,
  gate: Gate,
  mayRise: boolean,
): { descriptor: Descriptor; cpl: number } {
  const descriptor = readTarget(cpu, gate.selector);
  const { segment } = descriptor;
  const cpl = mayRise && !isConforming(segment) ? Math.min(dplOf(segment), cpu.cpl) : cpu.cpl;
  requireCodeFor(cpu, segment, cpl);
  if (cpu.longModeActive && !holds64BitCode(cpu, segment)) {
    throw generalProtection(gate.selector, { rule: 'gate-target-not-64-bit', segment });
  }
  return { descriptor, cpl };
}

/** What an inward call leaves on the new stack below the return address. */
function outerFrame(cpu: Cpu, { size, parameterCount }: Gate): Item[] {
  const outer = Stack.current(cpu);
  const parameters = Array.from({ length: parameterCount }, () => outer.pop(size));
  return [cpu.selector(SS), cpu.register(RSP), ...parameters.reverse()];
}

function transferThroughGate(cpu: Cpu, kind: Kind, gate: Gate): void {
  const { descriptor, cpl } = codeBehindGate(cpu, gate, kind === 'call');
  const stack = kind === 'call' ? stackBehindGate(cpu, cpl) : undefined;
  const rip = entryPoint(cpu, descriptor.segment, gate.offset);
  const code = codeAtLevel(cpu, descriptor, cpl);
  stack?.push(gate.size, [...(cpl < cpu.cpl ? outerFrame(cpu, gate) : []), ...returnAddress(cpu)]);
  stack?.adopt();
  enterCode(cpu, code, rip, cpl);
}

function transferThroughSystemDescriptor(cpu: Cpu, kind: Kind, descriptor: Descriptor): void {
  const { segment } = descriptor;
  const { selector } = segment;
  const type = systemType(segment);
  if (cpu.longModeActive ? type !== SYSTEM_TYPE.callGate : !LEGACY_TARGETS.includes(type)) {
    throw generalProtection(selector, { rule: 'not-a-code-segment', segment });
  }
  if (!isVisible(segment, cpu.cpl))
    throw generalProtection(selector, { rule: 'gate-privilege', segment, cpl: cpu.cpl });
  requirePresent(segment);
  const leaving = { reason: kind, rip: cpu.nextRip, rflags: cpu.rflags };
  if (AVAILABLE_TSS.includes(type)) switchTask(cpu, selector, leaving);
  else if (type === SYSTEM_TYPE.taskGate) switchTask(cpu, gateOf(cpu, descriptor).selector, leaving);
  else
    transferThroughGate(
      cpu,
      kind,
      gateOf(cpu, descriptor, cpu.longModeActive ? checkedUpperAddress(cpu, descriptor) : 0),
    );
}

export function farTransfer(cpu: Cpu, kind: Kind, selector: number, offset: bigint, size: Size): void {
  if (!cpu.protectedMode) {
    const code = paragraphSegment(cpu, CS, selector);
    transferDirectly(cpu, kind, code, entryPoint(cpu, code, offset), size);
    return;
  }
  const descriptor = readTarget(cpu, selector);
  const { segment } = descriptor;
  if (!(segment.attributes & ATTRIBUTE.codeOrData)) {
    transferThroughSystemDescriptor(cpu, kind, descriptor);
    return;
  }
  if (isCode(segment) && !isConforming(segment) && (selector & RPL) > cpu.cpl) {
    throw generalProtection(selector, { rule: 'code-selector-privilege', segment, cpl: cpu.cpl });
  }
  requireCodeFor(cpu, segment, cpu.cpl);
  const rip = entryPoint(cpu, segment, offset);
  transferDirectly(cpu, kind, codeAtLevel(cpu, descriptor, cpu.cpl), rip, size);
}
