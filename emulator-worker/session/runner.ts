/** Runs a machine in slices of a few milliseconds, so that its host stays free to answer the user. */

import type { EngineName } from '../cpu/jit/compiler.ts';
import type { Stop } from '../machine/machine.ts';
import { type Host, realHost } from './host.ts';
import type { Ending, Outcome } from './outcome.ts';
import { OutputQueue, type OutputReader, type Printer } from './output.ts';
import { Pacer } from './pacer.ts';
import { BurstSize, Speedometer } from './speed.ts';

/** The part of a machine that a runner drives. */
export interface Runnable {
  readonly engine?: EngineName;
  readonly instructions: number;
  readonly clock: { readonly now: number; readonly waited: number; readonly nextDeadline: number };
  /** Set once the guest can go no further. */
  readonly ending: Ending | undefined;
  run(slice: { instructions: number; wait?: number }): Stop;
}

export interface RunnerOptions {
  /** Someone is watching: the guest's waiting is held to the wall clock. A batch run skips it. */
  readonly paced: boolean;
  readonly output: OutputReader;
  /** Called between slices, when the machine may have changed and is safe to look at. */
  readonly onSlice?: () => void;
  readonly host?: Host;
}

export interface RunLimits {
  /** Stop when exactly this many instructions have run since power-on. */
  readonly until?: number;
  readonly timeoutMs?: number;
}

/** The bounds and the bookkeeping of one call to `run` or `step`. */
interface Run {
  readonly until: number;
  readonly endsAt: number;
  readonly pacer: Pacer | undefined;
  /** When an instruction last ran, by the wall clock. */
  progressAt: number;
  /** The host could not read a disk, or the output's reader failed. */
  failure?: { cause: unknown };
}

/** How a slice ended, and the guest nanoseconds that it took. */
interface Slice {
  readonly stop: Stop;
  readonly computed: number;
  readonly waited: number;
  readonly endedAt: number;
}

class Loan {
  borrowers = 0;
  resolve: () => void = () => {};
  readonly returned = new Promise<void>((resolve) => {
    this.resolve = resolve;
  });
}

const SLICE_MS = 4;
/** A guest that turns slow spoils one burst of this size. A watched one gives up a little speed to keep it short. */
const LARGEST_BURST = { paced: 2 ** 17, batch: 2 ** 21 };
/** Timers that have rung for this long without waking a CPU are taken to be masked. */
const FRUITLESS_MS = 250;
/** Even an endless sleep is cut into pieces, to keep the MIPS figure fresh. */
const LONGEST_SLEEP_MS = 1000;
const FOREVER = Number.POSITIVE_INFINITY;

export class Runner<M extends Runnable> {
  /** Replaced by `reset`. Look at it at any time, but give it input through `interact`. */
  machine: M;

  private readonly powerOn: (output: Printer) => M;
  private readonly options: RunnerOptions;
  private readonly host: Host;
  private readonly output: OutputQueue;
  private readonly burst: BurstSize;
  private readonly speedometer = new Speedometer();
  private current: Promise<Outcome> | undefined;
  private stepping = false;
  private pauseWanted = false;
  /** The guest has not run since its last input, so it must not be put to sleep yet. */
  private freshInput = false;
  /** Ends the sleep that the run loop is in, if any. */
  private wake: () => void = () => {};
  /** Input that is held back while a sleeping guest's clock catches up with the moment it came. */
  private lateInput: ((machine: M) => void)[] | undefined;
  /** Set while others have the machine. A run waits for it, and so does input. */
  private loan: Loan | undefined;

  constructor(powerOn: (output: Printer) => M, options: RunnerOptions) {
    this.powerOn = powerOn;
    this.options = options;
    this.host = options.host ?? realHost;
    this.output = new OutputQueue(options.output);
    this.machine = this.newMachine();
    this.burst = new BurstSize(
      options.paced ? LARGEST_BURST.paced : LARGEST_BURST.batch,
      this.machine.engine,
    );
  }

  get running(): boolean {
    return this.current !== undefined;
  }

  /** Million instructions a wall-clock second, lately. */
  get mips(): number {
    return this.running ? this.speedometer.mips : 0;
  }

  /**
   * Runs until the guest ends, a limit is reached or `pause` is called; if running already, joins that run.
   * Rejects if the host cannot read a disk. The machine is unharmed, and another run tries again.
   */
  run({ until = FOREVER, timeoutMs = FOREVER }: RunLimits = {}): Promise<Outcome> {
    return this.current ?? this.start(until, timeoutMs, false);
  }

  /** Pauses, then runs so many instructions, skipping any wait for an interrupt. Steps queue up. */
  async step(instructions = 1): Promise<Outcome> {
    while (this.current || this.loan)
      await (this.loan?.returned ?? (this.stepping ? this.current : this.pause()));
    return this.start(this.machine.instructions + instructions, FOREVER, true);
  }

  /** Resolves once the machine is standing still. */
  async pause(): Promise<void> {
    if (!this.current) return;
    this.pauseWanted = true;
    this.wake();
    // A failure is reported to whoever started the run.
    await Promise.allSettled([this.current]);
  }

  /** Pauses, then switches the machine off and on again. Disks keep what was written to them. */
  async reset(): Promise<void> {
    while (this.current) await this.pause();
    this.machine = this.newMachine();
  }

  /** Keeps runs, steps and input off the machine until the function that it gives is called. */
  lend(): () => void {
    const loan = this.loan ?? new Loan();
    this.loan = loan;
    loan.borrowers++;
    return () => {
      if (--loan.borrowers > 0) return;
      this.loan = undefined;
      this.speedometer.restart(this.host.now(), this.machine.instructions);
      this.deliverLateInput();
      loan.resolve();
    };
  }

  /** Gives the machine input of any kind, and wakes it. */
  interact(action: (machine: M) => void): void {
    if (this.loan) this.lateInput ??= [];
    if (this.lateInput) this.lateInput.push(action);
    else action(this.machine);
    this.freshInput = true;
    this.wake();
  }

  /** Resolves when the reader has taken all output so far. A run does not wait for that before it ends. */
  drained(): Promise<void> {
    return this.output.flush();
  }

  private newMachine(): M {
    return this.powerOn((channel, bytes) => this.output.add(channel, bytes));
  }

  private start(until: number, timeoutMs: number, stepping: boolean): Promise<Outcome> {
    const now = this.host.now();
    const pacer = this.options.paced && !stepping ? new Pacer() : undefined;
    const run: Run = { until, endsAt: now + timeoutMs, pacer, progressAt: now };
    this.stepping = stepping;
    this.speedometer.restart(now, this.machine.instructions);
    // The loop starts a moment later, so that its callbacks already see `running`.
    this.current = Promise.resolve(run)
      .then((started) => this.loop(started))
      .finally(() => {
        this.deliverLateInput();
        this.current = undefined;
        this.pauseWanted = false;
      });
    return this.current;
  }

  private async loop(run: Run): Promise<Outcome> {
    for (;;) {
      if (this.loan) {
        if (this.pauseWanted) return { reason: 'paused' };
        await this.sleep({ ...run, endsAt: FOREVER }, FOREVER, this.loan.returned);
        run.progressAt = this.host.now();
        continue;
      }
      const outcome = this.reasonToStop(run);
      if (outcome) return outcome;
      if (this.output.full) {
        await this.sleep(run, FOREVER, this.output.flush());
        continue;
      }
      if (this.freshInput) run.pacer?.stir();
      this.freshInput = false;
      const slice = this.runSlice(run);
      this.afterSlice(run, slice);
      const { stop } = slice;
      if (stop.reason === 'probe' && !this.machine.ending) return stop;
      if (this.reasonToStop(run)) continue;

      const fruitless = slice.endedAt - run.progressAt > FRUITLESS_MS;
      if (stop.reason === 'stalled') await this.waitForDisk(run, stop.ready);
      else if (this.freshInput) await this.host.breathe();
      else if (this.stepping && (stop.reason === 'idle' || fruitless)) return { reason: 'idle' };
      else if (run.pacer) await this.keepPace(run, run.pacer, slice);
      else if (stop.reason === 'idle') await this.sleep(run, FOREVER);
      else if (fruitless) await this.sleep(run, FRUITLESS_MS);
      else await this.host.breathe();
    }
  }

  private reasonToStop(run: Run): Outcome | undefined {
    if (run.failure) throw run.failure.cause;
    if (this.machine.ending) return this.machine.ending;
    if (this.machine.instructions >= run.until) return { reason: 'until' };
    if (this.pauseWanted) return { reason: 'paused' };
    return this.host.now() >= run.endsAt ? { reason: 'timeout' } : undefined;
  }

  /** A slice is a row of short bursts with a look at the wall clock after each. */
  private runSlice({ until, pacer }: Run): Slice {
    const { machine, host } = this;
    const { clock } = machine;
    const start = { wall: host.now(), guest: clock.now, waited: clock.waited };
    const mayWait = this.lateInput?.length ? pacer?.behind : pacer?.allowance;
    const waitEnd = start.waited + (mayWait ?? FOREVER);
    let stop: Stop = { reason: 'slice' };
    let now = start.wall;
    while (stop.reason === 'slice' && now - start.wall < SLICE_MS && !this.output.full) {
      const before = { wall: now, instructions: machine.instructions };
      const instructions = Math.min(this.burst.instructions, until - before.instructions);
      if (instructions <= 0 || clock.waited >= waitEnd) break;
      stop = machine.run(pacer ? { instructions, wait: waitEnd - clock.waited } : { instructions });
      now = host.now();
      this.burst.measured(machine.instructions - before.instructions, now - before.wall);
    }
    const waited = clock.waited - start.waited;
    const computed = clock.now - start.guest - waited;
    pacer?.ran({ computed, waited, wallMs: now - start.wall });
    return { stop, computed, waited, endedAt: now };
  }

  private afterSlice(run: Run, { computed, endedAt }: Slice): void {
    if (computed > 0) run.progressAt = endedAt;
    this.deliverLateInput();
    if (!this.output.empty) run.pacer?.stir();
    this.speedometer.sample(endedAt, this.machine.instructions);
    this.output.flush().catch((cause: unknown) => this.fail(run, cause));
    this.options.onSlice?.();
  }

  private async keepPace(run: Run, pacer: Pacer, { computed, waited, endedAt }: Slice): Promise<void> {
    if (pacer.behind >= 0) return this.host.breathe();
    // Time passed without a single instruction: the CPUs are halted until the next timer at least.
    const { clock } = this.machine;
    const quiet = computed === 0 && waited > 0 ? clock.nextDeadline - clock.now : 0;
    this.lateInput ??= [];
    await this.sleep(run, pacer.sleepFor(quiet));
    pacer.slept(this.host.now() - endedAt);
  }

  private async waitForDisk(run: Run, ready: Promise<void>): Promise<void> {
    await this.sleep(run, FOREVER, ready);
    // A store that answers in a microtask would otherwise starve the event loop.
    await this.host.breathe();
    run.progressAt = this.host.now();
  }

  /** Sleeps until the time is up, `event` settles, or input, a pause or the timeout comes. */
  private sleep(run: Run, milliseconds: number, event?: Promise<void>): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel();
        resolve();
      };
      const left = run.endsAt - this.host.now();
      const cancel = this.host.after(Math.min(milliseconds, LONGEST_SLEEP_MS, left), wake);
      this.wake = wake;
      event?.then(wake, (cause: unknown) => this.fail(run, cause));
    });
  }

  private fail(run: Run, cause: unknown): void {
    run.failure = { cause };
    this.wake();
  }

  private deliverLateInput(): void {
    const actions = this.lateInput ?? [];
    this.lateInput = undefined;
    for (const action of actions) this.interact(action);
  }
}
