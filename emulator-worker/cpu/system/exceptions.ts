/** Taking a trap, and what happens when that faults in turn (SDM vol. 3, 6.15, "Interrupt 8"). */
import { RFLAGS, VECTOR } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import { Fault, PageFault } from '../fault.ts';
import { FILE } from '../layout.ts';
import { FOUR_GIB } from '../mmu/linear.ts';
import { SOURCE } from '../probes/trap-ring.ts';
import { CAUSE, NO_ERROR_CODE } from '../shortcuts/traps.ts';
import { DR6 } from './debug-registers.ts';
import { enterHandler } from './interrupt-gates.ts';

/** The processor gives up. It is thrown, and stops the machine. */
export class TripleFault {
  /** Where it began. */
  readonly rip: bigint;
  /** The interrupt that could not be delivered, if it began with one. */
  readonly interrupt: number | undefined;
  /** First cause first. */
  readonly faults: readonly Fault[];

  constructor(rip: bigint, interrupt: number | undefined, faults: readonly Fault[]) {
    this.rip = rip;
    this.interrupt = interrupt;
    this.faults = faults;
  }
}

const NAMES_SELECTOR: readonly number[] = [VECTOR.TS, VECTOR.NP, VECTOR.SS, VECTOR.GP];
const CONTRIBUTORY: readonly number[] = [VECTOR.DE, ...NAMES_SELECTOR];
/** In an error code: the fault arose while delivering something that the program did not ask for. */
const EXTERNAL_BIT = 1;
const NO_FAULTS: readonly Fault[] = [];

function isDoubleFault({ vector: first }: Fault, { vector: second }: Fault): boolean {
  if (first === VECTOR.PF) return second === VECTOR.PF || CONTRIBUTORY.includes(second);
  return CONTRIBUTORY.includes(first) && CONTRIBUTORY.includes(second);
}

/** Gives the fault that kept the handler from being entered, if any. */
function attempt(
  cpu: Cpu,
  vector: number,
  errorCode: number | undefined,
  rip: bigint,
  rflags: number,
): Fault | undefined {
  try {
    enterHandler(cpu, { vector, errorCode, software: false, rip, rflags });
    return undefined;
  } catch (thrown) {
    if (!(thrown instanceof Fault)) throw thrown;
    if (!NAMES_SELECTOR.includes(thrown.vector)) return thrown;
    return new Fault(thrown.vector, (thrown.errorCode ?? 0) | EXTERNAL_BIT, thrown.evidence);
  }
}

function enterQuickly({ board }: Cpu, vector: number, errorCode: number | undefined, cause: number): boolean {
  if (board.probes.watchesTransfers) return false;
  return board.shortcuts.enterHandler(vector, errorCode ?? NO_ERROR_CODE, cause) !== 0;
}

function noteAddress(cpu: Cpu, fault: Fault): void {
  if (!(fault instanceof PageFault)) return;
  const { words } = cpu.file;
  words[FILE.cr2 / 4] = fault.address;
  words[FILE.cr2 / 4 + 1] = Math.floor(fault.address / FOUR_GIB);
  if (cpu.board.probes.watchesRegisters) cpu.board.probes.noteWrite(cpu, 'cr2');
}

function note(cpu: Cpu, faults: Fault[], fault: Fault): Fault {
  noteAddress(cpu, fault);
  faults.push(fault);
  return fault;
}

/** Delivers the one fault in `faults`, and adds each that it leads to. Throws `TripleFault`. */
function deliverFault(cpu: Cpu, faults: Fault[], interrupt?: number): void {
  const first = faults[0];
  cpu.debug.pending = 0;
  noteAddress(cpu, first);
  if (enterQuickly(cpu, first.vector, first.errorCode, CAUSE.fault)) return;
  const { rip } = cpu;
  for (let fault = first; ; ) {
    // RF keeps a breakpoint on the instruction from firing a second time.
    const next = attempt(cpu, fault.vector, fault.errorCode, cpu.rip, cpu.rflags | RFLAGS.RF);
    if (!next) return;
    note(cpu, faults, next);
    if (fault.vector === VECTOR.DF) throw new TripleFault(rip, interrupt, faults);
    fault = isDoubleFault(fault, next)
      ? note(cpu, faults, new Fault(VECTOR.DF, 0, { rule: 'double-fault' }))
      : next;
  }
}

/** The instruction at RIP has faulted, and will be run again. Throws `TripleFault`. */
export function takeFault(cpu: Cpu, first: Fault): void {
  const { probes } = cpu.board;
  const faults = [first];
  probes.beginTrap(cpu);
  try {
    deliverFault(cpu, faults);
  } finally {
    probes.endTrap(SOURCE.fault, first.vector, faults);
  }
}

/** Between two instructions: an interrupt, an NMI or a debug exception, by its `SOURCE`. Throws `TripleFault`. */
export function takeInterrupt(cpu: Cpu, source: number, vector: number): void {
  const { probes } = cpu.board;
  const faults: Fault[] = [];
  probes.beginTrap(cpu);
  try {
    if (enterQuickly(cpu, vector, undefined, CAUSE.external)) return;
    const fault = attempt(cpu, vector, undefined, cpu.rip, cpu.rflags);
    if (!fault) return;
    faults.push(fault);
    deliverFault(cpu, faults, vector);
  } finally {
    probes.endTrap(source, vector, faults);
  }
}

/** INT n, INT3 and INTO. They clear TF, so they take no single-step trap. One that fails is only a fault. */
export function takeSoftwareInterrupt(cpu: Cpu, vector: number): void {
  const { probes } = cpu.board;
  probes.beginTrap(cpu);
  if (!enterQuickly(cpu, vector, undefined, CAUSE.software)) {
    enterHandler(cpu, { vector, errorCode: undefined, software: true, rip: cpu.nextRip, rflags: cpu.rflags });
  }
  cpu.debug.pending &= ~DR6.BS;
  probes.endTrap(SOURCE.software, vector, NO_FAULTS);
}

/** INT1 passes for an outside event. A data breakpoint that `mov ss` held back shares its one #DB. */
export function takeDebugInstruction(cpu: Cpu): void {
  const { debug, board } = cpu;
  const heldBack = debug.pending & ~DR6.BS;
  if (heldBack) debug.report(heldBack);
  debug.pending = 0;
  board.probes.beginTrap(cpu);
  const fault = attempt(cpu, VECTOR.DB, undefined, cpu.nextRip, cpu.rflags);
  if (fault) throw fault;
  board.probes.endTrap(SOURCE.software, VECTOR.DB, NO_FAULTS);
}
