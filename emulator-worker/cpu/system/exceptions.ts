/** Taking a trap, and what happens when that faults in turn (SDM vol. 3, 6.15, "Interrupt 8"). */
import { RFLAGS, VECTOR } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import { Fault, PageFault } from '../fault.ts';
import { FILE } from '../layout.ts';
import { FOUR_GIB } from '../mmu/linear.ts';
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

function noteAddress(cpu: Cpu, fault: Fault): void {
  if (!(fault instanceof PageFault)) return;
  const { words } = cpu.file;
  words[FILE.cr2 / 4] = fault.address;
  words[FILE.cr2 / 4 + 1] = Math.floor(fault.address / FOUR_GIB);
}

function note(cpu: Cpu, faults: Fault[], fault: Fault): Fault {
  noteAddress(cpu, fault);
  faults.push(fault);
  return fault;
}

/** The instruction at RIP has faulted, and will be run again. Throws `TripleFault`. */
export function takeFault(cpu: Cpu, first: Fault, interrupt?: number): void {
  cpu.debug.pending = 0;
  noteAddress(cpu, first);
  if (cpu.board.shortcuts.enterHandler(first.vector, first.errorCode ?? NO_ERROR_CODE, CAUSE.fault)) return;
  const { rip } = cpu;
  const faults = [first];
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

/** Between two instructions: an interrupt, an NMI or a debug exception. Throws `TripleFault`. */
export function takeInterrupt(cpu: Cpu, vector: number): void {
  if (cpu.board.shortcuts.enterHandler(vector, NO_ERROR_CODE, CAUSE.external)) return;
  const fault = attempt(cpu, vector, undefined, cpu.rip, cpu.rflags);
  if (fault) takeFault(cpu, fault, vector);
}

/** INT n, INT3 and INTO. They clear TF, so they take no single-step trap. */
export function takeSoftwareInterrupt(cpu: Cpu, vector: number): void {
  if (!cpu.board.shortcuts.enterHandler(vector, NO_ERROR_CODE, CAUSE.software)) {
    enterHandler(cpu, { vector, errorCode: undefined, software: true, rip: cpu.nextRip, rflags: cpu.rflags });
  }
  cpu.debug.pending &= ~DR6.BS;
}

/** INT1 passes for an outside event. A data breakpoint that `mov ss` held back shares its one #DB. */
export function takeDebugInstruction(cpu: Cpu): void {
  const { debug } = cpu;
  const heldBack = debug.pending & ~DR6.BS;
  if (heldBack) debug.report(heldBack);
  debug.pending = 0;
  const fault = attempt(cpu, VECTOR.DB, undefined, cpu.nextRip, cpu.rflags);
  if (fault) throw fault;
}
