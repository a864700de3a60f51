/** The machine that is on show, and all that the page's views say about it. */
import type { Cpu } from '../cpu/cpu.ts';
import type { Symbols } from '../inspect/symbols/symbols.ts';
import type { Machine } from '../machine/machine.ts';
import { realHost } from '../session/host.ts';
import { describeOutcome, type Outcome } from '../session/outcome.ts';
import type { Session } from '../session/session.ts';
import type { Bench } from './bench.ts';
import { explainFailure } from './failure.ts';
import { Findings } from './findings.ts';
import type { Loaded } from './loading.ts';
import { Publisher } from './publisher.ts';
import { cpuOf, type RunState, type Subject } from './views.ts';

type Remark<End> = (end: End) => string | undefined;

/** A small kernel has booted by then. */
const STARTING_MS = 500;

function remarkOn(outcome: Outcome): string | undefined {
  return outcome.reason === 'idle' || outcome.reason === 'probe' ? describeOutcome(outcome) : undefined;
}

export class Stage implements Bench, Subject {
  readonly publisher = new Publisher(realHost);
  readonly findings = new Findings({
    symbols: () => this.current.symbols.load(),
    changed: () => this.publisher.hurry(),
  });
  /** Undefined until the first boot. */
  loaded: Loaded | undefined;

  /** Why the machine stands where it does, if that is not the guest's own end. */
  private remark: string | undefined;
  private stopRemark: Remark<Outcome> | undefined;
  private readonly replacedListeners: (() => void)[] = [];
  private lastSlice = { instructions: 0, mips: 0 };
  private startingUntil: number | undefined;
  /** A look has found the machine away, and must be made again. */
  private missed = false;

  get session(): Session {
    return this.current.session;
  }

  get machine(): Machine {
    return this.session.machine;
  }

  get symbols(): Symbols {
    return this.current.symbols.current;
  }

  get starting(): boolean {
    return this.startingUntil !== undefined;
  }

  get runState(): RunState {
    const { session, setup, files } = this.current;
    const { ending, running, mips, inPast, earliest, machine } = session;
    const disks = [...files]
      .map(([id, { name, changed }]) => ({ id, name, changed }))
      .filter(
        ({ id, changed }) => changed || [...setup.disks, ...setup.ideDisks].some((disk) => disk.id === id),
      );
    const shared = { disks, inPast, hasPast: machine.instructions > earliest };
    if (!ending) {
      const message = this.remark ?? [...files.values()].find((disk) => disk.failure)?.failure;
      return { ...shared, state: running ? 'running' : 'paused', message, mips: Math.round(mips) };
    }
    const crashed = ending.reason === 'triple-fault' || ending.reason === 'not-implemented';
    const message =
      ending.reason === 'triple-fault' ? 'Triple fault: see Findings.' : describeOutcome(ending);
    return { ...shared, state: crashed ? 'crashed' : 'ended', message, mips: 0 };
  }

  private get current(): Loaded {
    if (!this.loaded) throw new Error('No machine is running.');
    return this.loaded;
  }

  cpu(index: number): Cpu {
    return cpuOf(this.machine, index);
  }

  /** Whether there is a machine, and it is at the moment that the user asked for. */
  canLook(): boolean {
    const away = this.loaded?.session.away ?? true;
    this.missed ||= away;
    return !away;
  }

  onReplaced(listener: () => void): void {
    this.replacedListeners.push(listener);
  }

  onStop(remark: Remark<Outcome>): void {
    this.stopRemark = remark;
  }

  say(remark: string | undefined): void {
    this.remark = remark;
    this.publisher.hurry();
  }

  /** Also after a reset, which replaces the machine in the same session. */
  replace(loaded: Loaded): void {
    this.loaded = loaded;
    this.findings.watch(loaded.session);
    for (const listener of this.replacedListeners) listener();
    this.publisher.hurry();
  }

  /** A machine that has just been switched on is about to run. */
  start(): void {
    this.startingUntil = realHost.now() + STARTING_MS;
  }

  afterSlice(): void {
    this.findings.notice();
    const { startingUntil, missed } = this;
    const { machine, mips } = this.session;
    const { instructions, cpus } = machine;
    if (startingUntil !== undefined && (cpus[0].activity === 'halted' || realHost.now() > startingUntil)) {
      this.startingUntil = undefined;
      this.publisher.hurry();
    }
    // A slice in which no instruction ran cannot have changed a view.
    if (!missed && instructions === this.lastSlice.instructions && mips === this.lastSlice.mips) return;
    this.missed = false;
    this.lastSlice = { instructions, mips };
    this.publisher.touch();
  }

  async follow<End extends Outcome>(run: Promise<End>, remark?: Remark<End>): Promise<void> {
    this.say(undefined);
    const said = await run.then(
      (end) => remark?.(end) ?? this.stopRemark?.(end) ?? remarkOn(end),
      explainFailure,
    );
    this.startingUntil = undefined;
    this.findings.notice();
    this.say(said);
  }
}
