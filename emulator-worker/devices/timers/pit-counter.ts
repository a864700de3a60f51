/**
 * One counter of the 8254. Time is measured in pulses of its clock input since power-on.
 *
 * The counter is described by its current *run*: the pulse at which a count was loaded, and that count. The
 * value and the output at any later pulse follow from those by arithmetic.
 */
import * as v from 'valibot';
import { byte, flag, instant, upTo, word } from '../device.ts';
import { fromBcd, toBcd } from './bcd.ts';
import { nextRepeat } from './ticks.ts';

const MODE = {
  terminalCount: 0,
  oneShot: 1,
  rateGenerator: 2,
  squareWave: 3,
  softwareStrobe: 4,
  hardwareStrobe: 5,
} as const;
const ACCESS = { low: 1, high: 2, both: 3 } as const;
const CONTROL = { bcd: 0x01, modeShift: 1, accessShift: 4, all: 0x3f } as const;
const STATUS = { nullCount: 0x40, output: 0x80 } as const;
const BINARY_RANGE = 0x10000;
const DECIMAL_RANGE = 10_000;

const runSchema = v.strictObject({
  /** The pulse that loads the count. */
  start: instant,
  count: v.pipe(upTo(BINARY_RANGE), v.minValue(1)),
  /** Pulses already counted at `start`: a square wave can change its count at half-time. */
  head: instant,
});
type Run = v.InferOutput<typeof runSchema>;

export const pitCounterSchema = v.strictObject({
  control: upTo(CONTROL.all),
  gate: flag,
  /** The count last written, if there was one since the control word. */
  count: v.nullable(runSchema.entries.count),
  lowByteWritten: v.nullable(byte),
  readsHighByte: flag,
  latchedCount: v.nullable(word),
  latchedStatus: v.nullable(byte),
  /** Set from the writing of a count until it is loaded. */
  nullCount: flag,
  run: v.nullable(runSchema),
  /** The run that takes over at its `start`. */
  nextRun: v.nullable(runSchema),
  /** The pulse at which the gate stopped the run. */
  pausedAt: v.nullable(instant),
  /** The value shown while there is no run. */
  idleValue: word,
});
export type PitCounterState = v.InferOutput<typeof pitCounterSchema>;

const UNPROGRAMMED = {
  count: null,
  lowByteWritten: null,
  readsHighByte: false,
  latchedCount: null,
  latchedStatus: null,
  nullCount: true,
  run: null,
  nextRun: null,
  pausedAt: null,
};

export function idleCounter(gate: boolean): PitCounterState {
  const control = (ACCESS.both << CONTROL.accessShift) | (MODE.squareWave << CONTROL.modeShift);
  return { ...UNPROGRAMMED, control, gate, idleValue: 0 };
}

export class PitCounter {
  state = idleCounter(true);

  setControl(control: number, now: number): void {
    this.state = {
      ...this.state,
      ...UNPROGRAMMED,
      idleValue: this.value(now),
      control: control & CONTROL.all,
    };
  }

  /** A second latch is ignored until the first has been read. */
  latchCount(now: number): void {
    const value = this.value(now);
    this.state.latchedCount ??= value;
  }

  latchStatus(now: number): void {
    const output = this.output(now) ? STATUS.output : 0;
    const { state } = this;
    state.latchedStatus ??= output | (state.nullCount ? STATUS.nullCount : 0) | state.control;
  }

  read(now: number): number {
    const { state, access } = this;
    const status = state.latchedStatus;
    state.latchedStatus = null;
    if (status !== null) return status;
    const value = state.latchedCount ?? this.value(now);
    const high = access === ACCESS.high || state.readsHighByte;
    state.readsHighByte = access === ACCESS.both && !high;
    if (!state.readsHighByte) state.latchedCount = null;
    return high ? value >> 8 : value & 0xff;
  }

  write(value: number, now: number): void {
    const { state, access } = this;
    this.advance(now);
    // In mode 0 the first byte stops the counter and takes the output low.
    if (this.mode === MODE.terminalCount) this.stop(now);
    if (access === ACCESS.both && state.lowByteWritten === null) {
      state.lowByteWritten = value;
      return;
    }
    const written = access === ACCESS.low ? value : (value << 8) | (state.lowByteWritten ?? 0);
    state.lowByteWritten = null;
    this.setCount((this.isBcd ? fromBcd(written) : written) || this.range, now);
  }

  setGate(gate: boolean, now: number): void {
    const { state, mode } = this;
    if (gate === state.gate) return;
    this.advance(now);
    state.gate = gate;
    if (mode === MODE.terminalCount || mode === MODE.softwareStrobe) this.pauseOrResume(now);
    else if (gate) this.loadOnNextPulse(now);
    else if (this.isPeriodic) this.stop(now);
  }

  /** The level of OUT. */
  output(now: number): boolean {
    this.advance(now);
    const { run } = this.state;
    if (!run) return this.mode !== MODE.terminalCount;
    const elapsed = this.elapsed(run, now);
    switch (this.mode) {
      case MODE.terminalCount:
      case MODE.oneShot:
        return elapsed >= run.count;
      case MODE.rateGenerator:
        return elapsed % run.count !== run.count - 1;
      case MODE.squareWave:
        return elapsed % run.count < Math.ceil(run.count / 2);
      default:
        return elapsed !== run.count;
    }
  }

  /** The first pulse after `now` at which OUT rises, for a counter whose gate stays high. */
  nextRisingEdge(now: number): number | null {
    this.advance(now);
    const { run, nextRun } = this.state;
    const edge = run && this.risingEdgeOf(run, now);
    if (!nextRun || (edge !== null && edge <= nextRun.start)) return edge;
    return this.risingEdgeOf(nextRun, nextRun.start);
  }

  /** Lets a waiting count take over if its moment has come. The counter behaves the same before and after. */
  advance(now: number): void {
    const { state } = this;
    if (!state.nextRun || now < state.nextRun.start) return;
    state.run = state.nextRun;
    state.nextRun = null;
    state.nullCount = false;
  }

  /** Modes 6 and 7 are other names for 2 and 3. */
  get mode(): number {
    const mode = (this.state.control >> CONTROL.modeShift) & 7;
    return mode > MODE.hardwareStrobe ? mode & 3 : mode;
  }

  private get access(): number {
    return this.state.control >> CONTROL.accessShift;
  }

  private get isBcd(): boolean {
    return (this.state.control & CONTROL.bcd) !== 0;
  }

  get isPeriodic(): boolean {
    return this.mode === MODE.rateGenerator || this.mode === MODE.squareWave;
  }

  /** What a count of zero stands for. */
  private get range(): number {
    return this.isBcd ? DECIMAL_RANGE : BINARY_RANGE;
  }

  private elapsed(run: Run, now: number): number {
    return run.head + Math.max(0, (this.state.pausedAt ?? now) - run.start);
  }

  private value(now: number): number {
    this.advance(now);
    const { run, idleValue } = this.state;
    if (!run) return idleValue;
    const { range } = this;
    const value = ((this.remaining(run.count, this.elapsed(run, now)) % range) + range) % range;
    return this.isBcd ? toBcd(value) : value;
  }

  private remaining(count: number, elapsed: number): number {
    if (!this.isPeriodic) return count - elapsed;
    const phase = elapsed % count;
    if (this.mode === MODE.rateGenerator) return count - phase;
    // A square wave counts down by twos in each half. An odd count makes the high half one pulse longer.
    return (count & ~1) - 2 * (phase % Math.ceil(count / 2));
  }

  private risingEdgeOf(run: Run, after: number): number | null {
    const end = run.start - run.head + run.count;
    if (this.isPeriodic) return nextRepeat(end, run.count, after);
    const edge = this.mode >= MODE.softwareStrobe ? end + 1 : end;
    return edge > after ? edge : null;
  }

  private setCount(count: number, now: number): void {
    const { state, mode } = this;
    state.count = count;
    state.nullCount = true;
    if (mode === MODE.oneShot || mode === MODE.hardwareStrobe) return;
    if (!this.isPeriodic) {
      this.stop(now);
      this.loadOnNextPulse(now);
      state.pausedAt = state.gate ? null : now;
    } else if (state.run) this.loadAtNextReload(state.run, count, now);
    else if (state.gate) this.loadOnNextPulse(now);
  }

  private loadOnNextPulse(now: number): void {
    const { state } = this;
    if (state.count !== null) state.nextRun = { start: now + 1, count: state.count, head: 0 };
  }

  /** A new count does not disturb the current period, or the current half of a square wave. */
  private loadAtNextReload(run: Run, count: number, now: number): void {
    const phase = this.elapsed(run, now) % run.count;
    const half = Math.ceil(run.count / 2);
    this.state.nextRun =
      this.mode === MODE.squareWave && phase < half
        ? { start: now + half - phase, count, head: Math.ceil(count / 2) }
        : { start: now + run.count - phase, count, head: 0 };
  }

  private stop(now: number): void {
    const { state } = this;
    state.idleValue = this.value(now);
    state.run = null;
    state.nextRun = null;
  }

  private pauseOrResume(now: number): void {
    const { state } = this;
    const { run } = state;
    if (state.gate && run) state.run = { start: now, count: run.count, head: this.elapsed(run, now) };
    state.pausedAt = state.gate ? null : now;
  }
}
