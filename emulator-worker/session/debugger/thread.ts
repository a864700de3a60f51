/** Moves one thread of the guest forward, through whatever interrupts it and onto whichever processor resumes it. */
import type { Cpu } from '../../cpu/cpu.ts';
import { RSP } from '../../cpu/decode/instruction.ts';
import type { Hit, Probe, Trap } from '../../cpu/probes/probe.ts';
import { innermostActivation, resumeAddress, stackWord } from '../../inspect/code/activation.ts';
import { backtrace, type Frame } from '../../inspect/code/backtrace.ts';
import type { Disassembler, Instruction } from '../../inspect/code/instruction.ts';
import { codeAddress, linear, stackAddress, stackPointer } from '../../inspect/code/position.ts';
import { interruptedBy } from '../../inspect/code/trap-frame.ts';
import type { Symbols } from '../../inspect/symbols/symbols.ts';
import { realHost } from '../host.ts';
import type { Outcome } from '../outcome.ts';
import type { Session, Travel } from '../session.ts';
import type { Breakpoints } from './breakpoints.ts';
import type { Reason } from './stop.ts';

export interface Debuggee {
  readonly session: Session;
  readonly symbols: Symbols;
  readonly disassembler: Disassembler;
  readonly breakpoints: Breakpoints;
}

/** Thrown to end a step early: the user paused, a breakpoint was hit, or the guest faulted or ended. */
export class Diverted {
  readonly why: Reason;

  constructor(why: Reason) {
    this.why = why;
  }
}

/** Where a call, or a trap's handler, will come back to. */
export interface Destination {
  readonly address: bigint;
  readonly stack: bigint | undefined;
  /** Processes share their addresses, so in ring 3 the address space counts too. */
  readonly cr3?: number;
}

/** A callee may pop its arguments. Other threads' stacks lie further off than this. */
const STACK_SLACK = 256n;
const BREATHE_EVERY_MS = 10;

export function isAsynchronous({ source }: Trap): boolean {
  return source === 'interrupt' || source === 'nmi';
}

export class Thread {
  readonly debuggee: Debuggee;
  cpu: Cpu;
  private readonly command: Pick<Travel, 'cancelled'>;
  private breathedAt = realHost.now();

  constructor(debuggee: Debuggee, cpu: Cpu, command: Pick<Travel, 'cancelled'>) {
    this.debuggee = debuggee;
    this.cpu = cpu;
    this.command = command;
  }

  get address(): bigint {
    return codeAddress(this.cpu);
  }

  instructionAt(address: bigint = this.address): Instruction | undefined {
    return this.debuggee.disassembler.instructionAt(this.cpu, address);
  }

  caller(): Frame | undefined {
    const { session, symbols, disassembler } = this.debuggee;
    return backtrace(session.machine, this.cpu, symbols, disassembler, 2)[1];
  }

  /** This thread, when it next has the present stack and is at `address`. */
  destination(address: bigint): Destination {
    const { cpu } = this;
    return { address, stack: stackAddress(cpu), cr3: cpu.cpl === 3 ? cpu.cr3 : undefined };
  }

  /** Runs one instruction. Gives the trap that it raised on purpose, or the interrupt that ended its halt. */
  async step(): Promise<Trap | undefined> {
    const { session } = this.debuggee;
    for (;;) {
      const halted = this.cpu.activity === 'halted';
      if (this.cpu.activity === 'waiting-for-startup') throw new Diverted({ reason: 'idle' });
      let trap = await this.untilTrap([], () => session.step());
      if (!trap && session.machine.runningCpu !== this.cpu.id) {
        // Another processor has the turn.
        trap = await this.untilTrap([this.address], () => session.run());
        if (!trap) continue;
      }
      if (!trap || trap.source === 'software' || (halted && isAsynchronous(trap))) return trap;
      await this.outlast(trap);
    }
  }

  /** Runs at full speed to one of these addresses. No way there may lead through a call. */
  async runToAny(addresses: readonly bigint[]): Promise<void> {
    do {
      const trap = await this.untilTrap(addresses, () => this.debuggee.session.run());
      if (trap) await this.outlast(trap);
    } while (!addresses.includes(this.address));
  }

  /** With `again`, the thread has been here already, so a breakpoint here is no news. */
  async runTo({ address, stack, cr3 }: Destination, again = false): Promise<void> {
    const { session } = this.debuggee;
    let arrived = false;
    const arrives = ({ site }: Hit): boolean => {
      const cpu = session.machine.cpus[site.cpu];
      const above = stack === undefined ? 0n : stackAddress(cpu) - stack;
      if (above < 0n || above > (again ? 0n : STACK_SLACK) || (cr3 ?? cpu.cr3) !== cpu.cr3) return false;
      this.cpu = cpu;
      arrived = true;
      return true;
    };
    while (!arrived) {
      await this.watching(
        [{ kind: 'code', address }],
        arrives,
        () => session.run(),
        () => arrived && again,
      );
    }
  }

  /** The processor has just entered a handler. An interrupt's is run to its end, and a fault's ends the step. */
  async outlast(trap: Trap): Promise<void> {
    const { cpu } = this;
    const handler = innermostActivation(cpu);
    const sp = stackPointer(cpu);
    const word = (index: number): bigint | undefined =>
      stackWord(cpu, handler, sp + BigInt((index * handler.bits) / 8));
    const interrupted = isAsynchronous(trap) ? interruptedBy(cpu, handler, sp, word) : undefined;
    if (!interrupted) throw new Diverted({ reason: 'trap', trap });
    const { bits, stackBase, registers, ring } = interrupted;
    const stack = linear(bits, stackBase, registers[RSP] ?? 0n);
    await this.runTo(
      { address: resumeAddress(interrupted), stack, cr3: ring === 3 ? cpu.cr3 : undefined },
      true,
    );
  }

  /** Stops the run at a trap of this processor, or when it comes to one of the addresses. */
  private async untilTrap(
    addresses: readonly bigint[],
    run: () => Promise<Outcome>,
  ): Promise<Trap | undefined> {
    let trap: Trap | undefined;
    const probes: Probe[] = [
      { kind: 'trap' },
      ...addresses.map((address) => ({ kind: 'code', address }) as const),
    ];
    const listener = (hit: Hit): boolean => {
      if (hit.site.cpu !== this.cpu.id) return false;
      if (hit.kind === 'trap') trap = hit.site;
      return true;
    };
    await this.watching(probes, listener, run);
    return trap;
  }

  private async watching(
    probes: readonly Probe[],
    listener: (hit: Hit) => boolean,
    run: () => Promise<Outcome>,
    ignoresBreakpoint: () => boolean = () => false,
  ): Promise<void> {
    const { session, breakpoints } = this.debuggee;
    await this.settle();
    if (this.command.cancelled) throw new Diverted({ reason: 'paused' });
    const removers = probes.map((probe) => session.machine.probes.add(probe, listener));
    const outcome = await run().finally(() => {
      for (const remove of removers) remove();
    });
    await this.settle();
    const hit = breakpoints.takeHit();
    if (session.ending) throw new Diverted(session.ending);
    if (hit && !ignoresBreakpoint()) throw new Diverted({ reason: 'breakpoint', ...hit });
    if (outcome.reason !== 'probe' && outcome.reason !== 'until') throw new Diverted(outcome);
  }

  /** Short runs never yield, and the host must hear a request to pause. Then someone may have borrowed the machine. */
  private async settle(): Promise<void> {
    const { session } = this.debuggee;
    if (realHost.now() - this.breathedAt > BREATHE_EVERY_MS) {
      await realHost.breathe();
      this.breathedAt = realHost.now();
    }
    while (session.away) await session.exclusively(() => {});
  }
}
