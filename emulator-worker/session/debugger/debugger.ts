/** Breakpoints and stepping, forwards and backwards, for the page and for any other front end. */
import { loadDisassembler } from '../../inspect/code/disassembler.ts';
import type { Disassembler } from '../../inspect/code/instruction.ts';
import { codeAddress } from '../../inspect/code/position.ts';
import type { Place, Symbols } from '../../inspect/symbols/symbols.ts';
import type { Outcome } from '../outcome.ts';
import type { RunLimits, Session, Travel } from '../session.ts';
import { lastBreakpointHit, stepBackInstruction, stepBackLine } from './backward.ts';
import { Breakpoints } from './breakpoints.ts';
import { stepInto, stepLine, stepOut, stepOver } from './forward.ts';
import { asStatement, atDepth, depthOf } from './lines.ts';
import type { DebugStop, Reason } from './stop.ts';
import { type Debuggee, Diverted, Thread } from './thread.ts';

export interface Step {
  readonly how: 'into' | 'over' | 'out' | 'back';
  readonly by: 'instruction' | 'line';
  readonly cpu?: number;
}

/** `session.pause()` ends any command, and those that wait for their turn. */
export class Debugger implements Debuggee {
  readonly disassembler: Disassembler;
  /** Read it at any time, but change it through `edit`. */
  readonly breakpoints = new Breakpoints();
  session: Session;
  symbols: Symbols;

  private last: DebugStop | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private commands = 0;
  private unsubscribe: () => void = () => {};

  private constructor(session: Session, symbols: Symbols, disassembler: Disassembler) {
    this.session = session;
    this.symbols = symbols;
    this.disassembler = disassembler;
  }

  static async open(session: Session, symbols: Symbols): Promise<Debugger> {
    const opened = new Debugger(session, symbols, await loadDisassembler());
    await session.exclusively(() => opened.attach(session, symbols));
    return opened;
  }

  /** Why the machine is at its present moment, if the debugger put it there. */
  get stop(): DebugStop | undefined {
    const { last, session } = this;
    return last?.at === session.machine.instructions && last.place.address === this.addressOf(last.cpu)
      ? last
      : undefined;
  }

  /** Takes the breakpoints over to another machine, or to new symbols. */
  attach(session: Session, symbols: Symbols): void {
    this.unsubscribe();
    this.session = session;
    this.symbols = symbols;
    this.unsubscribe = session.onPowerOn((machine) => {
      this.last = undefined;
      this.breakpoints.attach(machine, symbols);
    });
  }

  /** Waits for any replay, which is deaf to breakpoints. A run goes on. */
  edit<T>(change: (breakpoints: Breakpoints) => T): Promise<T> {
    return this.session.exclusively(() => change(this.breakpoints));
  }

  placeOf(cpu: number): Place {
    const { stop } = this;
    return stop?.cpu === cpu ? stop.place : this.symbols.locate(this.addressOf(cpu));
  }

  /** Call with the outcome of a run that was started on the session itself. */
  noteOutcome(outcome: Outcome): DebugStop {
    const hit = this.breakpoints.takeHit();
    const why: Reason = hit && outcome.reason === 'probe' ? { reason: 'breakpoint', ...hit } : outcome;
    return this.stopped(why, this.session.machine.runningCpu);
  }

  continue(limits?: RunLimits): Promise<DebugStop> {
    return this.command(async () => this.noteOutcome(await this.session.run(limits)));
  }

  /** To the moment just before the last hit of a breakpoint, or else to the beginning. */
  continueBack(): Promise<DebugStop> {
    const { session } = this;
    return this.command(() =>
      session.exclusively(async (travel) => {
        const hit = await lastBreakpointHit(this, travel);
        if (!travel.cancelled) await travel.goTo(hit?.hit.site.at ?? session.earliest);
        const why: Reason = hit ? { reason: 'breakpoint', ...hit } : { reason: 'beginning' };
        return this.stopped(travel.cancelled ? { reason: 'paused' } : why, session.machine.runningCpu);
      }),
    );
  }

  step({ how, by, cpu = 0 }: Step): Promise<DebugStop> {
    return this.command(async (command) => {
      const { cpus } = this.session.machine;
      if (!cpus[cpu]) throw new RangeError(`The machine has no processor ${cpu}.`);
      const thread = new Thread(this, cpus[cpu], command);
      const from = this.placeOf(cpu);
      try {
        const place =
          how === 'back' ? await this.back(thread, from, by) : await forward(thread, from, how, by);
        return this.stopped({ reason: 'step' }, thread.cpu.id, place);
      } catch (thrown) {
        if (thrown instanceof Diverted) return this.stopped(thrown.why, thread.cpu.id);
        throw thrown;
      }
    });
  }

  private back(thread: Thread, from: Place, by: Step['by']): Promise<Place> {
    return this.session.exclusively(async (travel) => {
      const moved = await (by === 'line'
        ? stepBackLine(thread, from, travel)
        : stepBackInstruction(thread, travel));
      if (travel.cancelled || !moved)
        throw new Diverted({ reason: travel.cancelled ? 'paused' : 'beginning' });
      const place = asStatement(this.symbols.locate(thread.address));
      return by === 'line' && place.symbol?.start === from.symbol?.start
        ? atDepth(place, depthOf(from))
        : place;
    });
  }

  /** Commands take turns. The first ends a run that is not the debugger's. */
  private async command(
    action: (command: Pick<Travel, 'cancelled'>) => Promise<DebugStop>,
  ): Promise<DebugStop> {
    const { session } = this;
    if (this.commands === 0 && session.running) await session.pause();
    this.commands++;
    const token = session.exclusively((travel) => travel);
    const done = this.queue.then(async () => {
      const command = await token;
      if (command.cancelled) return this.stopped({ reason: 'paused' }, session.machine.runningCpu);
      this.breakpoints.takeHit();
      session.machine.probes.passOver();
      return action(command);
    });
    this.queue = Promise.allSettled([done]);
    return done.finally(() => this.commands--);
  }

  private addressOf(cpu: number): bigint {
    return codeAddress(this.session.machine.cpus[cpu]);
  }

  private stopped(why: Reason, stepped: number, place?: Place): DebugStop {
    const cpu = why.reason === 'breakpoint' ? why.hit.site.cpu : stepped;
    const at = this.session.machine.instructions;
    const address = this.addressOf(cpu);
    const named =
      why.reason === 'breakpoint' ? why.breakpoint.places.find((its) => its.address === address) : undefined;
    this.last = { ...why, at, cpu, place: place ?? named ?? this.symbols.locate(address) };
    return this.last;
  }
}

function forward(
  thread: Thread,
  from: Place,
  how: Exclude<Step['how'], 'back'>,
  by: Step['by'],
): Promise<Place> {
  if (how === 'out') return stepOut(thread, from, by);
  if (by === 'line') return stepLine(thread, from, how);
  return how === 'into' ? stepInto(thread) : stepOver(thread);
}
