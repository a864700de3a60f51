/** One instruction as it was about to run, and the trail of those that led up to a moment. */

import type { Cpu, OperatingMode } from '../../cpu/cpu.ts';
import { decode } from '../../cpu/decode/decoder.ts';
import {
  type CodeSize,
  FS,
  type Instruction,
  MAX_INSTRUCTION_BYTES,
  type MemoryOperand,
  NO_REGISTER,
  RIP_RELATIVE,
} from '../../cpu/decode/instruction.ts';
import { modeOf } from '../../cpu/mode.ts';
import type { Site, Trap } from '../../cpu/probes/probe.ts';
import { codeAddress, stackAddress } from '../../inspect/code/position.ts';
import { peekLinear } from '../../inspect/walk.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Scene } from '../scene.ts';
import { physicalOf } from './memory.ts';

export interface Step extends Site {
  readonly mode: OperatingMode;
  readonly codeSize: CodeSize;
  readonly registers: readonly bigint[];
  /** The linear address of the top of the stack. */
  readonly stack: bigint;
  readonly physical: number | undefined;
  readonly bytes: Uint8Array;
  /** Undefined if the bytes are not mapped, or are no instruction. */
  readonly code: Instruction | undefined;
  /** Its explicit memory operand, with the linear address. */
  readonly memory: (MemoryOperand & { readonly address: bigint }) | undefined;
  /** Set if the processor entered a handler here. */
  readonly trap?: Trap;
}

const TRAIL_STEPS = 600;
const RECENT_TRAPS = 1024;

function linearIn(cpu: Cpu, segment: number, offset: bigint): bigint {
  if (cpu.mode !== 'long') return BigInt.asUintN(32, cpu.segment(segment).base + offset);
  return BigInt.asUintN(64, segment >= FS ? cpu.segment(segment).base + offset : offset);
}

function locateOperand(cpu: Cpu, code: Instruction): Step['memory'] {
  const operand = code.operands.find((candidate) => candidate.kind === 'memory');
  if (!operand) return undefined;
  const value = (register: number): bigint => {
    if (register === RIP_RELATIVE) return cpu.rip + BigInt(code.length);
    return register === NO_REGISTER ? 0n : cpu.register(register);
  };
  const sum =
    value(operand.base) + (value(operand.index) << BigInt(operand.scale)) + BigInt(operand.displacement);
  return { ...operand, address: linearIn(cpu, operand.segment, BigInt.asUintN(8 * code.addressSize, sum)) };
}

/** What a processor is about to do, at the machine's present moment. */
export function stepOf(machine: Machine, id: number): Step {
  const cpu = machine.cpus[id];
  const { codeSize } = modeOf(cpu.modeKey);
  const address = codeAddress(cpu);
  const bytes = peekLinear(machine.physical, cpu, address, MAX_INSTRUCTION_BYTES);
  const decoded = decode(bytes, 0, bytes.length, codeSize);
  const code = typeof decoded === 'string' ? undefined : decoded;
  return {
    at: machine.instructions,
    cpu: id,
    address,
    cpl: cpu.cpl,
    mode: cpu.mode,
    codeSize,
    registers: cpu.generalRegisters(),
    stack: stackAddress(cpu),
    physical: physicalOf(cpu, address),
    bytes,
    code,
    memory: code && locateOperand(cpu, code),
  };
}

export function stepAt({ machine, past }: Scene, { at, cpu }: Pick<Site, 'at' | 'cpu'>): Promise<Step> {
  return past.visit(at, () => stepOf(machine, cpu));
}

export function sameState(one: Step, other: Step): boolean {
  return (
    one.address === other.address && one.registers.every((value, index) => value === other.registers[index])
  );
}

/** A processor's latest traps before a moment, oldest first. Of a chain, the link whose handler was entered. */
export function trapsBefore(machine: Machine, { at, cpu }: Pick<Site, 'at' | 'cpu'>): Trap[] {
  const traps = machine.probes.traps.recent(at, RECENT_TRAPS).filter((trap) => trap.cpu === cpu);
  return traps.filter((trap, index) => trap.at !== traps[index + 1]?.at);
}

/** The log may have lost them to a flood of later traps. Then they are found by running that stretch again. */
async function trapsBetween(
  { machine, past }: Scene,
  cpu: number,
  from: number,
  to: number,
): Promise<Trap[]> {
  const logged = trapsBefore(machine, { at: to, cpu });
  if (from >= to || logged.some(({ at }) => at <= from)) return logged;
  const hits = await past.observe(from, to, [{ kind: 'trap' }]);
  const seen = hits.flatMap((hit): Trap[] => {
    if (hit.kind !== 'trap' || hit.site.cpu !== cpu) return [];
    const { vector, errorCode } = hit.faults.at(-1) ?? hit.site;
    return [{ ...hit.site, vector, errorCode }];
  });
  return [...seen, ...logged];
}

/** A processor's steps from one moment to another, both included. */
export async function stepsBetween(scene: Scene, cpu: number, from: number, to: number): Promise<Step[]> {
  const { machine, past } = scene;
  const start = Math.max(past.earliest, from);
  const traps = new Map((await trapsBetween(scene, cpu, start, to)).map((trap) => [trap.at, trap]));
  const steps: Step[] = [];
  await past.follow(start, to, () => {
    const step = stepOf(machine, cpu);
    const last = steps.at(-1);
    // While other processors have their turns, this one stands still.
    if (last && !last.trap && sameState(last, step)) steps.pop();
    steps.push({ ...step, trap: traps.get(step.at) });
    return false;
  });
  return steps;
}

/** The steps that led up to a site, oldest first. */
export async function trailTo(scene: Scene, { at, cpu }: Site): Promise<Step[]> {
  return (await stepsBetween(scene, cpu, at - TRAIL_STEPS, at)).slice(0, -1);
}

/** Whether the step carried out one of these instructions. */
export function ran(step: Step | undefined, ...mnemonics: string[]): boolean {
  return step?.code !== undefined && !step.trap && mnemonics.includes(step.code.mnemonic);
}

/** The address of the instruction that follows in memory. */
export function following({ address, code }: Step): bigint {
  return address + BigInt(code?.length ?? 0);
}

export function writesRegister(
  { code }: Step,
  kind: 'register' | 'control' | 'segment',
  index: number,
): boolean {
  const destination = code?.operands.at(0);
  return destination?.kind === kind && destination.index === index;
}
