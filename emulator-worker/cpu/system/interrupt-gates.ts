/** Entering a handler through the IDT (SDM vol. 2, INT n; vol. 3, 6.12 and 6.14). */
import { fromHalves } from '../../arch/bit-layout.ts';
import { DESCRIPTOR_BYTES, SYSTEM_TYPE } from '../../arch/descriptor-layout.ts';
import { RFLAGS, VECTOR } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import { CS, RSP, SS } from '../decode/instruction.ts';
import type { GateEvidence } from '../evidence.ts';
import { Fault, generalProtection } from '../fault.ts';
import { SUPERVISOR } from '../mmu/permissions.ts';
import {
  type Descriptor,
  descriptorAt,
  gateOf,
  systemType,
  tableAddress,
  upperAddress,
} from './descriptor-tables.ts';
import { codeBehindGate } from './far-calls.ts';
import { DATA_SEGMENTS } from './far-returns.ts';
import { codeAtLevel, enterCode, entryPoint } from './segment-loads.ts';
import { dplOf, isPresent, nullSegment, realModeSegment } from './segment-register.ts';
import { type Item, Stack } from './stack.ts';
import { stackBehindGate } from './task-state.ts';
import { switchTask } from './task-switch.ts';

export interface Trap {
  readonly vector: number;
  readonly errorCode: number | undefined;
  /** The program asked for it, so the gate's DPL counts. */
  readonly software: boolean;
  /** What the handler will return to. */
  readonly rip: bigint;
  readonly rflags: number;
}

/** In an error code: the index is a vector. */
const IDT_BIT = 2;
const REAL_MODE_VECTOR_BYTES = 4;
const FRAME_ALIGNMENT = 16;

const { interruptGate, trapGate, interruptGate16, trapGate16, taskGate } = SYSTEM_TYPE;
const LONG_GATES: readonly number[] = [interruptGate, trapGate];
const LEGACY_GATES: readonly number[] = [...LONG_GATES, interruptGate16, trapGate16, taskGate];

function gateFault(exception: number, evidence: GateEvidence): Fault {
  return new Fault(exception, (evidence.vector << 3) | IDT_BIT, evidence);
}

function entryAddress(cpu: Cpu, vector: number, bytes: number): number {
  const { idtr } = cpu;
  if ((vector + 1) * bytes - 1 > idtr.limit)
    throw gateFault(VECTOR.GP, { rule: 'vector-beyond-idt', vector, idtr });
  return tableAddress(cpu, idtr, vector * bytes);
}

function readGate(cpu: Cpu, { vector, software }: Trap): Descriptor {
  const { longModeActive: long, cpl } = cpu;
  const gate = descriptorAt(cpu, entryAddress(cpu, vector, (long ? 2 : 1) * DESCRIPTOR_BYTES), 0);
  const { segment } = gate;
  if (!(long ? LONG_GATES : LEGACY_GATES).includes(systemType(segment))) {
    throw gateFault(VECTOR.GP, { rule: 'gate-type', vector, gate });
  }
  if (software && dplOf(segment) < cpl)
    throw gateFault(VECTOR.GP, { rule: 'gate-privilege', vector, gate, cpl });
  if (!isPresent(segment)) throw gateFault(VECTOR.NP, { rule: 'gate-not-present', vector, gate });
  return gate;
}

function enterRealModeHandler(cpu: Cpu, { vector, rip, rflags }: Trap): void {
  const pointer = cpu.mmu.readNumber(entryAddress(cpu, vector, REAL_MODE_VECTOR_BYTES), 4, SUPERVISOR);
  const stack = Stack.current(cpu);
  stack.push(2, [rflags, cpu.selector(CS), rip]);
  stack.adopt();
  cpu.systemFlags &= ~(RFLAGS.IF | RFLAGS.TF | RFLAGS.AC | RFLAGS.RF);
  enterCode(cpu, realModeSegment(pointer >>> 16, cpu.segment(CS)), fromHalves(0, pointer & 0xffff), 0);
}

/** From the first item pushed to the last. */
function frameOf(cpu: Cpu, { rip, rflags, errorCode }: Trap, savesStack: boolean): Item[] {
  const frame: Item[] =
    cpu.mode === 'virtual-8086' ? DATA_SEGMENTS.map((index) => cpu.selector(index)).reverse() : [];
  if (savesStack) frame.push(cpu.selector(SS), cpu.register(RSP));
  frame.push(rflags, cpu.selector(CS), rip);
  if (errorCode !== undefined) frame.push(errorCode);
  return frame;
}

/** If it throws, nothing has changed, unless a task switch was complete. */
export function enterHandler(cpu: Cpu, trap: Trap): void {
  if (cpu.mode === 'real') {
    enterRealModeHandler(cpu, trap);
    return;
  }
  const long = cpu.longModeActive;
  const entry = readGate(cpu, trap);
  const type = systemType(entry.segment);
  const gate = gateOf(cpu, entry, long ? upperAddress(cpu, entry) : 0);
  if (type === taskGate) {
    switchTask(cpu, gate.selector, { ...trap, reason: 'call' });
    return;
  }

  const { descriptor, cpl } = codeBehindGate(cpu, gate, true);
  const virtual = cpu.mode === 'virtual-8086';
  if (virtual && cpl > 0) {
    throw generalProtection(gate.selector, {
      rule: 'virtual-8086-handler-privilege',
      segment: descriptor.segment,
    });
  }
  const stack = stackBehindGate(cpu, cpl, gate.ist);
  const rip = entryPoint(cpu, descriptor.segment, gate.offset);
  const code = codeAtLevel(cpu, descriptor, cpl);
  if (long) stack.align(FRAME_ALIGNMENT);
  stack.push(gate.size, frameOf(cpu, trap, long || cpl < cpu.cpl));

  stack.adopt();
  for (const index of virtual ? DATA_SEGMENTS : []) {
    cpu.setSegment(index, nullSegment(0));
    cpu.board.probes.noteSegment(cpu, index);
  }
  const masks = type === interruptGate || type === interruptGate16;
  cpu.systemFlags &= ~(RFLAGS.TF | RFLAGS.NT | RFLAGS.RF | RFLAGS.VM | (masks ? RFLAGS.IF : 0));
  enterCode(cpu, code, rip, cpl);
}
