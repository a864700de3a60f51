/** The local APIC's timer (SDM vol. 3, "APIC Timer"). Undivided, it counts once a nanosecond. */
import * as v from 'valibot';
import type { Clock } from '../../bus/clock.ts';
import { doubleword, instant, quadword, upTo } from '../device.ts';
import { Deadline, type EdgeLine, nextRepeat } from '../timers/ticks.ts';

export const MODE = { oneShot: 0, periodic: 1, tscDeadline: 2, reserved: 3 } as const;
const DIVIDE_BITS = 0b1011;

export const apicTimerSchema = v.strictObject({
  mode: upTo(MODE.reserved),
  initialCount: doubleword,
  divideConfiguration: upTo(DIVIDE_BITS),
  tscDeadline: quadword,
  /** When the count next reaches zero, or the TSC its deadline. */
  expiry: v.nullable(instant),
});
type ApicTimerState = v.InferOutput<typeof apicTimerSchema>;

export function stoppedTimer(): ApicTimerState {
  return { mode: MODE.oneShot, initialCount: 0, divideConfiguration: 0, tscDeadline: 0n, expiry: null };
}

/** Its owner calls `catchUp` before it uses the timer or changes who hears it, and `schedule` afterwards. */
export class ApicTimer {
  state = stoppedTimer();
  private readonly clock: Clock;
  private readonly tscOffset: () => bigint;
  private readonly line: EdgeLine;
  private readonly alarm: Deadline;

  constructor(clock: Clock, tscOffset: () => bigint, line: EdgeLine) {
    this.clock = clock;
    this.tscOffset = tscOffset;
    this.line = line;
    this.alarm = new Deadline(clock, () => {
      this.catchUp();
      this.schedule();
    });
  }

  /** Returns whether the timer had expired. */
  catchUp(): boolean {
    const { state } = this;
    if (state.expiry === null || state.expiry > this.clock.now) return false;
    const period = state.mode === MODE.periodic ? state.initialCount * this.divisor : 0;
    this.expireAt(period > 0 ? nextRepeat(state.expiry, period, this.clock.now) : null);
    state.tscDeadline = 0n;
    this.line.pulse();
    return true;
  }

  schedule(): void {
    this.alarm.at = this.line.isHeard() ? this.state.expiry : null;
  }

  /** A count goes on across a change between one-shot and periodic. Any other change disarms the timer. */
  setMode(mode: number): void {
    const { state } = this;
    if (mode === state.mode) return;
    const keepsCounting = this.counts && mode <= MODE.periodic;
    this.state = keepsCounting
      ? { ...state, mode }
      : { ...stoppedTimer(), divideConfiguration: state.divideConfiguration, mode };
  }

  get currentCount(): number {
    const { expiry } = this.state;
    return expiry === null || !this.counts ? 0 : Math.ceil((expiry - this.clock.now) / this.divisor);
  }

  setInitialCount(count: number): void {
    if (!this.counts) return;
    this.state.initialCount = count;
    this.countDownFrom(count);
  }

  setDivideConfiguration(value: number): void {
    const { currentCount } = this;
    this.state.divideConfiguration = value & DIVIDE_BITS;
    if (this.counts) this.countDownFrom(currentCount);
  }

  /** Zero disarms the timer; a deadline in the past fires at once. */
  setTscDeadline(deadline: bigint): void {
    if (this.state.mode !== MODE.tscDeadline) return;
    const { now } = this.clock;
    const ahead = deadline - BigInt.asUintN(64, BigInt(now) + this.tscOffset());
    this.state.tscDeadline = deadline;
    this.expireAt(deadline === 0n ? null : now + Math.max(0, Number(ahead)));
    this.catchUp();
  }

  private get counts(): boolean {
    return this.state.mode <= MODE.periodic;
  }

  /** Bits 3, 1 and 0 make a number n. The divisor is 2^(n + 1), except that 7 means 1. */
  get divisor(): number {
    const bits = this.state.divideConfiguration;
    const n = ((bits >> 1) & 0b100) | (bits & 0b11);
    return 1 << ((n + 1) % 8);
  }

  private countDownFrom(count: number): void {
    this.expireAt(count === 0 ? null : this.clock.now + count * this.divisor);
  }

  private expireAt(moment: number | null): void {
    this.state.expiry = Number.isSafeInteger(moment) ? moment : null;
  }
}
