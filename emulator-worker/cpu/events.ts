/** What a processor attends to between two instructions, in the order of SDM vol. 3, table 6-2. */
import { RFLAGS, VECTOR } from '../arch/registers.ts';
import type { Cpu } from './cpu.ts';
import { RDI, RSI } from './decode/instruction.ts';
import { codeAddress } from './executor.ts';
import { SOURCE } from './probes/trap-ring.ts';
import { takeInterrupt } from './system/exceptions.ts';

function nmiWaits({ nmiPending, nmiBlocked }: Cpu): boolean {
  return nmiPending && !nmiBlocked;
}

function interruptWaits(cpu: Cpu): boolean {
  return cpu.interruptRequest && (cpu.systemFlags & RFLAGS.IF) !== 0;
}

/** Whether something is due, but for any shadow. Each of these also ends a halt. */
export function hasEvent(cpu: Cpu): boolean {
  return cpu.debug.pending !== 0 || nmiWaits(cpu) || interruptWaits(cpu);
}

function breakpointsOnNextInstruction(cpu: Cpu): number {
  return cpu.debug.breaksOnCode && !(cpu.systemFlags & RFLAGS.RF) ? cpu.debug.codeHits(codeAddress(cpu)) : 0;
}

/**
 * A breakpoint on a `rep` instruction fires once, because RF is set between its iterations (SDM vol. 3,
 * 18.3.1.1). Call this before a single step, and what it gives after the step.
 */
export function watchForRepeat(cpu: Cpu): () => void {
  const [rip, source, destination] = [cpu.rip, cpu.register(RSI), cpu.register(RDI)];
  return () => {
    // No other instruction stays where it is and moves one of these.
    const moved = cpu.register(RSI) !== source || cpu.register(RDI) !== destination;
    if (moved && cpu.rip === rip) cpu.systemFlags |= RFLAGS.RF;
  };
}

function enter(cpu: Cpu, source: number, vector: number | undefined): boolean {
  if (vector === undefined) return false;
  cpu.board.slice.finished++;
  cpu.activity = 'running';
  cpu.shadow = 'none';
  takeInterrupt(cpu, source, vector);
  return true;
}

function debugException(cpu: Cpu, causes: number): boolean {
  if (causes === 0) return false;
  cpu.debug.report(causes);
  return enter(cpu, SOURCE.debug, VECTOR.DB);
}

/** Enters the handler of the most urgent event, if any is due. That counts as an instruction. */
export function takeEvent(cpu: Cpu): boolean {
  const { shadow, debug } = cpu;
  if (shadow === 'mov-ss') return false;
  if (debug.pending !== 0) return debugException(cpu, debug.pending);
  if (shadow === 'none' && nmiWaits(cpu)) {
    cpu.nmiPending = false;
    cpu.nmiBlocked = true;
    return enter(cpu, SOURCE.nmi, VECTOR.NMI);
  }
  if (shadow === 'none' && interruptWaits(cpu))
    return enter(cpu, SOURCE.interrupt, cpu.controller.acknowledge());
  return debugException(cpu, breakpointsOnNextInstruction(cpu));
}
