/** The calls, traps and system calls that a processor is inside. */
import type { Cpu } from '../../cpu/cpu.ts';
import { RSP } from '../../cpu/decode/instruction.ts';
import type { Trap } from '../../cpu/probes/probe.ts';
import { MAX_BACKTRACE_FRAMES } from '../../limits.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Place, Symbols } from '../symbols/symbols.ts';
import { type Activation, innermostActivation, ownAddress, resumeAddress } from './activation.ts';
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

function frameOf({ symbols, traps }: Unwinding, activation: Activation, evidence?: Evidence): Frame {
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
    place: symbols.locate(trap?.address ?? ownAddress(activation)),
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
