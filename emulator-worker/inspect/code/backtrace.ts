/** The calls, traps and system calls that a processor is inside. */
import type { Cpu } from '../../cpu/cpu.ts';
import { RSP } from '../../cpu/decode/instruction.ts';
import type { Trap } from '../../cpu/probes/probe.ts';
import { MAX_BACKTRACE_FRAMES } from '../../limits.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Place, Symbols } from '../symbols/symbols.ts';
import {
  type Activation,
  callBefore,
  innermostActivation,
  resumeAddress,
  SYSTEM_CALL_BYTES,
} from './activation.ts';
import type { Disassembler } from './instruction.ts';
import { linear } from './position.ts';
import { type Evidence, trapOf, type Unwinding, unwind } from './unwind.ts';

export interface Frame extends Pick<Activation, 'bits' | 'codeBase' | 'ring' | 'waitsFor'> {
  /** Where it goes on, and the top of its stack then. Both are linear. */
  readonly address: bigint;
  readonly stack: bigint | undefined;
  /** Of the call, or of the instruction that was interrupted. */
  readonly place: Place;
  /** The trap that it waits for, if the log still has it. */
  readonly trap: Trap | undefined;
  /** Undefined for the innermost. What lies beyond a guess is a guess too. */
  readonly evidence: Evidence | undefined;
}

const REMEMBERED_TRAPS = 256;

/** The start of the instruction that has yet to finish. */
function pendingAddress(unwinding: Unwinding, activation: Activation): bigint {
  const address = resumeAddress(activation);
  if (activation.waitsFor === 'system-call') return address - SYSTEM_CALL_BYTES;
  return (activation.waitsFor === 'call' ? callBefore(unwinding, activation)?.address : undefined) ?? address;
}

function frameOf(unwinding: Unwinding, activation: Activation, evidence?: Evidence): Frame {
  const { symbols, traps } = unwinding;
  const { bits, codeBase, stackBase, ring, waitsFor } = activation;
  const sp = activation.registers[RSP];
  const trap = waitsFor === 'trap' ? trapOf(traps, activation) : undefined;
  return {
    bits,
    codeBase,
    ring,
    waitsFor,
    address: resumeAddress(activation),
    stack: sp === undefined ? undefined : linear(bits, stackBase, sp),
    place: symbols.locate(trap?.address ?? pendingAddress(unwinding, activation)),
    trap,
    evidence,
  };
}

/** Innermost first. */
export function backtrace(
  machine: Machine,
  cpu: Cpu,
  symbols: Symbols,
  disassembler: Disassembler,
  depth: number = MAX_BACKTRACE_FRAMES,
): Frame[] {
  const log = machine.probes.traps;
  const logged = [
    log.recent(machine.instructions, REMEMBERED_TRAPS),
    log.faults(machine.instructions, REMEMBERED_TRAPS),
  ];
  const traps = logged
    .flat()
    .filter((trap) => trap.cpu === cpu.id)
    .sort((a, b) => b.at - a.at);
  const unwinding = { cpu, symbols, disassembler, traps };
  let activation = innermostActivation(cpu);
  const frames = [frameOf(unwinding, activation)];
  while (frames.length < depth) {
    const next = unwind(unwinding, activation);
    if (!next) break;
    const frame = frameOf(
      unwinding,
      next.caller,
      frames.at(-1)?.evidence === 'guess' ? 'guess' : next.evidence,
    );
    if (frames.some(({ address, stack }) => address === frame.address && stack === frame.stack)) break;
    frames.push(frame);
    activation = next.caller;
  }
  return frames;
}
