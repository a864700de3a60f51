/** A machine with its past. It runs as a machine does, and repeats what was recorded until it meets the present. */
import type { Clock } from '../../bus/clock.ts';
import { HISTORY_BYTES, MAX_INPUT_LOG_BYTES } from '../../limits.ts';
import type { Machine, RunRequest, Stop } from '../../machine/machine.ts';
import { applyInput, type Input } from '../input/input.ts';
import { type Entry, InputLog } from '../input/input-log.ts';
import { type Ending, isEnding } from '../outcome.ts';
import type { Outlet, Output, Printer } from '../output.ts';
import type { Runnable } from '../runner.ts';
import { Cadence, type CadenceOptions } from './cadence.ts';
import { type Checkpoint, Checkpoints, type Counts } from './checkpoints.ts';
import { hasReached, isBefore, type Stamp, stampOf } from './stamp.ts';
import { Transcript } from './transcript.ts';

export interface HistoryOptions extends CadenceOptions {
  /** The memory that checkpoints may take. */
  readonly bytes?: number;
}

/** A machine that has just been switched on, or one that was saved. */
export interface Start {
  readonly machine: Machine;
  readonly outlet: Outlet;
  readonly ending?: Ending | undefined;
  /** What it has printed already. */
  readonly terminal?: readonly Output[];
}

const SLICE: Stop = { reason: 'slice' };
/** Steps back start from the newest checkpoint, so where there may be any it is worth several budgets. */
const NEWEST_BUDGETS = 3;

export class Timeline implements Runnable {
  readonly machine: Machine;
  readonly clock: Clock;
  readonly inputs = new InputLog();
  readonly transcript = new Transcript();
  readonly checkpoints: Checkpoints;

  /** The latest point that the machine has been at, while it is before that. */
  private frontier: Stamp | undefined;
  /** How the guest ended, which it can only have done at the latest point. */
  private end: Ending | undefined;
  /** Input waits for a disk that has stalled, since a replay need not stall. */
  private readonly waiting: Input[] = [];
  /** A new size of the terminal is no reason to change a moment. It waits until the machine runs at the present. */
  private resize: Input | undefined;
  private readonly cadence: Cadence;
  private readonly budget: number;
  private readonly newestBudget: number;

  constructor(start: Start, output: Printer, now: () => number, options: HistoryOptions = {}) {
    const { machine, outlet, ending, terminal = [] } = start;
    for (const { channel, bytes } of terminal) this.transcript.add(channel, bytes, machine.instructions);
    outlet.listener = (channel, bytes) => {
      this.transcript.add(channel, bytes, machine.instructions);
      if (!machine.replaying) output(channel, bytes);
    };
    this.machine = machine;
    this.clock = machine.clock;
    this.end = ending;
    this.cadence = new Cadence(now, options);
    this.budget = options.bytes ?? HISTORY_BYTES;
    this.newestBudget = (options.sparse ? 1 : NEWEST_BUDGETS) * this.budget;
    this.checkpoints = new Checkpoints(machine, this.counts);
  }

  get engine(): Machine['engine'] {
    return this.machine.engine;
  }

  get instructions(): number {
    return this.machine.instructions;
  }

  get ending(): Ending | undefined {
    return this.frontier ? undefined : this.end;
  }

  get inPast(): boolean {
    return this.frontier !== undefined;
  }

  get latest(): Stamp {
    return this.frontier ?? stampOf(this.machine);
  }

  /** It may come back early, as a `slice`. */
  run(request: RunRequest): Stop {
    if (this.resize && !this.frontier && !this.machine.replaying) {
      this.accept(this.resize);
      this.resize = undefined;
    }
    if (this.ending) return this.ending;
    const stop = this.cadence.running(() => this.advance(this.within(request)));
    const later = this.catchUp();
    this.keepHouse();
    return this.ending ?? later ?? stop;
  }

  /** A guest that has ended takes no more. */
  give(input: Input): void {
    if (input.kind === 'resize') {
      this.resize = input;
    } else {
      this.discardFuture();
      this.accept(input);
    }
  }

  /** Makes a recording the machine's future. */
  expect(entries: readonly Entry[], end: Stamp): void {
    this.discardFuture();
    for (const entry of entries) this.inputs.append(entry);
    this.setFrontier(end);
    this.catchUp();
  }

  /** The present becomes the latest point. */
  discardFuture(): void {
    if (!this.frontier) return;
    this.checkpoints.dropFuture();
    this.inputs.dropFuture();
    this.transcript.dropFuture(this.instructions);
    this.setFrontier(undefined);
    this.end = undefined;
    this.machine.announce('future-discarded');
  }

  /** Makes the present quick to come back to. */
  mark(): void {
    const { checkpoints, inputs, machine } = this;
    const moved = isBefore(checkpoints.last, stampOf(machine)) || checkpoints.last.inputs < inputs.given;
    if (moved && !this.clock.stalledOn)
      this.cadence.checkpointing(checkpoints.copiedPages, () => checkpoints.add(this.counts));
  }

  /** At the latest point, no disk may be stalled. */
  async restore(checkpoint: Checkpoint): Promise<void> {
    const { machine, checkpoints } = this;
    if (!this.frontier) {
      this.mark();
      this.setFrontier(stampOf(machine));
    }
    checkpoints.restore(checkpoint);
    this.inputs.given = checkpoint.inputs;
    this.transcript.printed = checkpoint.printed;
    this.cadence.restart();
    machine.announce('restored');
    this.catchUp();
    await checkpoints.reloadDisks();
  }

  private get counts(): Counts {
    return { inputs: this.inputs.given, printed: this.transcript.printed };
  }

  private accept(input: Input): void {
    if (this.end) return;
    this.waiting.push(input);
    this.catchUp();
    this.keepHouse();
  }

  private setFrontier(frontier: Stamp | undefined): void {
    this.frontier = frontier;
    this.checkpoints.setReplaying(frontier !== undefined);
  }

  /** Cuts a request short at the next thing that was recorded. */
  private within(request: RunRequest): RunRequest {
    if (!this.frontier) return request;
    const { at, waited } = [this.inputs.next, this.checkpoints.next].reduce<Stamp>(
      (first, other) => (other && isBefore(other, first) ? other : first),
      this.frontier,
    );
    const [instructions, wait] = [at - this.instructions, waited - this.clock.waited];
    // Where the count that is left is zero, the other one ends the run.
    return {
      instructions: Math.min(request.instructions, Math.max(instructions, 1)),
      wait: Math.min(request.wait ?? Number.POSITIVE_INFINITY, instructions > 0 ? wait + 1 : wait),
    };
  }

  private advance(request: RunRequest): Stop {
    const stop = this.machine.run(request);
    if (!isEnding(stop)) return stop;
    // Only a recording that does not fit ends early.
    if (this.frontier && !hasReached(this.machine, this.frontier)) this.discardFuture();
    this.end = stop;
    return stop;
  }

  /** Gives the machine all that is due at this point. If that stalls it or meets a probe, gives the stop. */
  private catchUp(): Stop | undefined {
    const { machine, checkpoints, inputs, frontier } = this;
    let stop = SLICE;
    while (!this.clock.stalledOn) {
      const [checkpoint, entry] = [checkpoints.next, inputs.next];
      if (checkpoint?.inputs === inputs.given && hasReached(machine, checkpoint)) {
        this.cadence.checkpointing(checkpoints.copiedPages, () => checkpoints.pass());
      } else if (entry && hasReached(machine, entry)) {
        inputs.given++;
        applyInput(machine, entry.input);
        // So that it makes no difference whether the machine was run between two inputs.
        const settled = this.advance({ instructions: 0 });
        if (settled.reason !== 'slice') stop = settled;
      } else if (frontier && this.frontier && hasReached(machine, frontier)) {
        this.setFrontier(undefined);
      } else {
        const input = this.frontier || this.end ? undefined : this.waiting.shift();
        if (!input) break;
        inputs.append({ ...stampOf(machine), input });
      }
    }
    return stop === SLICE ? undefined : stop;
  }

  private keepHouse(): void {
    const { checkpoints, inputs } = this;
    if (this.clock.stalledOn) return;
    if (checkpoints.lost) {
      checkpoints.restart(this.counts);
      inputs.forgetBefore(inputs.given);
    }
    if (this.cadence.isDue(checkpoints.copiedPages)) this.mark();
    while (!this.frontier && inputs.bytes > MAX_INPUT_LOG_BYTES) {
      this.mark();
      checkpoints.dropOldest();
      inputs.forgetBefore(checkpoints.all[0].inputs);
    }
    checkpoints.thin(this.budget, this.newestBudget);
  }
}
