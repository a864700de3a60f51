/** A machine in use: it is run, given input, and taken to any moment of its past. */
import type { Past } from '../diagnose/scene.ts';
import type { Machine } from '../machine/machine.ts';
import { Replay } from './history/replay.ts';
import type { Stamp } from './history/stamp.ts';
import { type HistoryOptions, type Start, Timeline } from './history/timeline.ts';
import type { Transcript } from './history/transcript.ts';
import { Turns } from './history/turns.ts';
import { unheard, Visits } from './history/visits.ts';
import { type Host, realHost } from './host.ts';
import type { Input } from './input/input.ts';
import type { Ending, Outcome } from './outcome.ts';
import { Outlet, type Printer } from './output.ts';
import { type RunLimits, Runner, type RunnerOptions } from './runner.ts';
import type { Recipe } from './settings.ts';

export type { RunLimits };

export interface PowerOn {
  /** Makes a machine that has just been switched on, printing to `output`. */
  (output: Printer): Machine;
  readonly recipe?: Recipe;
  /** A saved machine. The first session takes it, and begins with it. A reset switches it on afresh. */
  resumed?: Start | undefined;
}

function startOf(powerOn: PowerOn): Start {
  const { resumed } = powerOn;
  powerOn.resumed = undefined;
  const outlet = new Outlet();
  return resumed ?? { machine: powerOn(outlet.print), outlet };
}

export interface SessionOptions extends RunnerOptions {
  readonly history?: HistoryOptions;
}

/** What a task can do while it has the machine to itself, besides using `Session.past`. */
export interface Travel {
  /** Someone has paused, or asked for another moment. */
  readonly cancelled: boolean;
  /** Ends the run, if there is one. Once cancelled, it stops wherever it has got to. */
  goTo(at: number | Stamp): Promise<void>;
}

export class Session {
  readonly powerOn: PowerOn;
  /** `observe` can also sift its hits as they happen, with the machine at hand. */
  readonly past: Past & Pick<Visits, 'observe'>;

  private readonly runner: Runner<Timeline>;
  private readonly options: SessionOptions;
  private readonly host: Host;
  private readonly turns = new Turns();
  private readonly powerOnListeners = new Set<(machine: Machine) => void>();
  private replay: Replay;
  /** Tasks that have, or wait for, the machine. */
  private borrowers = 0;
  private cancellations = 0;

  constructor(powerOn: PowerOn, options: SessionOptions) {
    const host = options.host ?? realHost;
    this.powerOn = powerOn;
    this.options = options;
    this.host = host;
    this.runner = new Runner(
      (output) => new Timeline(startOf(powerOn), output, () => host.now(), options.history),
      options,
    );
    this.replay = new Replay(this.timeline, host);
    const earliest = (): number => this.earliest;
    this.past = {
      get earliest(): number {
        return earliest();
      },
      visit: (at, look) => this.visiting((visits) => visits.visit(at, look)),
      observe: (...request: Parameters<Visits['observe']>) =>
        this.visiting((visits) => visits.observe(...request)),
      follow: (...request) => this.visiting((visits) => visits.follow(...request)),
      lastWrite: (...request) => this.visiting((visits) => visits.lastWrite(...request)),
    };
  }

  /** Replaced by `reset`. Look at it whenever it is not `away`, but give it input through `send`. */
  get machine(): Machine {
    return this.timeline.machine;
  }

  get timeline(): Timeline {
    return this.runner.machine;
  }

  get transcript(): Transcript {
    return this.timeline.transcript;
  }

  /** Set while the machine is at the point where the guest can go no further. */
  get ending(): Ending | undefined {
    return this.timeline.ending;
  }

  get running(): boolean {
    return this.runner.running;
  }

  /** Million instructions a wall-clock second, lately. */
  get mips(): number {
    return this.runner.mips;
  }

  /** The first and the last moment that can be gone to. */
  get earliest(): number {
    return this.timeline.checkpoints.all[0].at;
  }

  get latest(): number {
    return this.timeline.latest.at;
  }

  get inPast(): boolean {
    return this.timeline.inPast;
  }

  /** The machine may be at a moment that the user did not ask for. `onSlice` is called when it is back. */
  get away(): boolean {
    return this.borrowers > 0;
  }

  /**
   * Runs until the guest ends, a limit is reached, a probe stops it or `pause` is called; if running already,
   * joins that run. Rejects if the host cannot read a disk. The machine is unharmed, and another run tries again.
   */
  run(limits?: RunLimits): Promise<Outcome> {
    return this.runner.run(limits);
  }

  /** Pauses, then runs so many instructions, skipping any wait for an interrupt. Steps queue up. */
  step(instructions?: number): Promise<Outcome> {
    return this.runner.step(instructions);
  }

  /** Ends a run or a `goTo`, and resolves once the machine is standing still. */
  async pause(): Promise<void> {
    this.cancellations++;
    await this.runner.pause();
    await this.turns.finished;
  }

  /** Switches the machine off and on again. Disks keep what they hold at this moment, and history starts anew. */
  reset(): Promise<void> {
    this.cancellations++;
    void this.runner.pause();
    return this.exclusively(async () => {
      this.timeline.discardFuture();
      await this.runner.reset();
      this.replay = new Replay(this.timeline, this.host);
      for (const listener of this.powerOnListeners) listener(this.machine);
    });
  }

  /** Calls back now, and with each machine that a reset makes. Gives the function that ends that. */
  onPowerOn(listener: (machine: Machine) => void): () => void {
    this.powerOnListeners.add(listener);
    listener(this.machine);
    return () => void this.powerOnListeners.delete(listener);
  }

  /** Gives the machine input, and wakes it. In the past that discards the future, unless it is a new size. */
  send(input: Input): void {
    const own = 'bytes' in input ? { ...input, bytes: new Uint8Array(input.bytes) } : input;
    this.runner.interact((timeline) => timeline.give(own));
  }

  /** Resolves when the reader has taken all output so far. A run does not wait for that before it ends. */
  drained(): Promise<void> {
    return this.runner.drained();
  }

  /** Ends any run or earlier `goTo`, and goes to the nearest moment there is. Nothing is printed on the way. */
  goTo(at: number | Stamp): Promise<void> {
    this.cancellations++;
    return this.exclusively((travel) => travel.goTo(at));
  }

  /** Such tasks queue up. A run waits for them and then goes on. Inside one, do not wait for a run or a `goTo`. */
  exclusively<T>(task: (travel: Travel) => T | Promise<T>): Promise<T> {
    const { cancellations, turns } = this;
    const cancelled = (): boolean => this.cancellations !== cancellations;
    const travel: Travel = {
      get cancelled(): boolean {
        return cancelled();
      },
      goTo: (at) => turns.innermost(() => this.move(at, cancelled)),
    };
    const giveBack = this.runner.lend();
    this.borrowers++;
    return turns.outermost(async () => {
      try {
        return await turns.admitting(() => task(travel));
      } finally {
        giveBack();
        if (--this.borrowers === 0) this.options.onSlice?.();
      }
    });
  }

  /** The latest moment before `at` that is quick to reach, or else the earliest. */
  checkpointBefore(at: number): number {
    // A checkpoint may have been taken in the wait after its instruction.
    const found = this.timeline.checkpoints.all.findLast((checkpoint) => checkpoint.at + 1 < at);
    return found && found.at > this.earliest ? found.at + 1 : this.earliest;
  }

  /** Visits take turns, within the task that has the machine or as one of their own. */
  private visiting<T>(task: (visits: Visits) => Promise<T>): Promise<T> {
    const { turns } = this;
    const turn = (): Promise<T> => turns.innermost(() => task(new Visits(this.timeline, this.replay, turns)));
    return turns.nested ? turn() : this.exclusively(turn);
  }

  private async move(at: number | Stamp, cancelled: () => boolean): Promise<void> {
    const { replay, runner } = this;
    await runner.pause();
    if (cancelled()) return;
    await unheard(this.machine, async () => {
      await replay.settle();
      await replay.seek(typeof at === 'number' ? replay.goalOf(at) : at, cancelled);
    });
  }
}
