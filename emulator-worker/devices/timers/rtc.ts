/** The MC146818 real-time clock, and the battery-backed CMOS memory that shares its ports. */
import * as v from 'valibot';
import type { Clock } from '../../bus/clock.ts';
import type { Registers } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import type { InterruptLine } from '../../bus/wires.ts';
import { bytes, checkedCopy, type Device, instant, upTo } from '../device.ts';
import type { Recorder } from '../journal.ts';
import { Calendar, FORMAT, REGISTER_B } from './rtc-calendar.ts';
import { Deadline, nanosecondsFor, nextRepeat, ticksIn } from './ticks.ts';

export const RTC_PORTS = 2;
export const CMOS_BYTES = 128;
/** Runs are repeatable, so the date does not come from the host. */
export const DEFAULT_START_TIME = Date.UTC(2026, 0, 1);

const CRYSTAL_HERTZ = 32_768;
const REGISTER = { a: 0x0a, b: REGISTER_B, c: 0x0c, d: 0x0d } as const;
const A = { rate: 0x0f, rate1024Hertz: 0x06, divider: 0x70, dividerNormal: 0x20, updating: 0x80 } as const;
const B = { squareWave: 0x08, set: 0x80 } as const;
/** Register B enables, and register C flags, each interrupt with the same bit. */
const EVENT = { update: 0x10, alarm: 0x20, periodic: 0x40, all: 0x70 } as const;
const C_INTERRUPT = 0x80;
const D_BATTERY_GOOD = 0x80;
/** "Update in progress" gives 244 µs of warning. */
const UPDATE_WARNING_TICKS = 8;

const stateSchema = v.strictObject({
  cmos: bytes(CMOS_BYTES),
  index: upTo(CMOS_BYTES - 1),
  /** The crystal tick up to which the calendar and the flags are true. */
  countedTo: instant,
  /** Seconds and periods end where the tick plus this is a multiple of their length. */
  phase: upTo(CRYSTAL_HERTZ - 1),
});

export interface RtcSignals {
  readonly enabled: readonly ('periodic' | 'update' | 'alarm')[];
  /** The line is up, until register C is read. */
  readonly interrupting: boolean;
  readonly counting: boolean;
}

export class Rtc implements Device, Registers {
  record: Recorder<'enable'> = () => {};
  private state: v.InferOutput<typeof stateSchema>;
  private readonly clock: Clock;
  private readonly interrupt: InterruptLine;
  private readonly nextInterrupt: Deadline;

  /** `settings` is what the CMOS memory holds at first; `startTime` is in milliseconds since 1970. */
  constructor(clock: Clock, interrupt: InterruptLine, settings: Uint8Array, startTime: number) {
    this.clock = clock;
    this.interrupt = interrupt;
    this.state = { cmos: settings.slice(), index: 0, countedTo: this.ticks, phase: 0 };
    const { cmos } = this.state;
    cmos[REGISTER.a] = A.dividerNormal | A.rate1024Hertz;
    cmos[REGISTER.b] = FORMAT.hours24;
    cmos[REGISTER.d] = D_BATTERY_GOOD;
    this.calendar.set(new Date(startTime));
    this.nextInterrupt = new Deadline(clock, () => {
      this.catchUp();
      this.update();
    });
  }

  /** The battery keeps the time and the memory. A reset only silences the interrupts. */
  reset(): void {
    this.catchUp();
    this.state.cmos[REGISTER.b] &= ~(EVENT.all | B.squareWave);
    this.state.cmos[REGISTER.c] = 0;
    this.update();
  }

  get signals(): RtcSignals {
    const events = ['periodic', 'update', 'alarm'] as const;
    return {
      enabled: events.filter((event) => this.state.cmos[REGISTER.b] & EVENT[event]),
      interrupting: this.isInterrupting,
      counting: this.nextInterrupt.at !== null,
    };
  }

  read(offset: number): number {
    if (offset === 0) return 0xff;
    this.catchUp();
    const { cmos, index } = this.state;
    let value = cmos[index];
    if (index === REGISTER.a && this.isAboutToUpdate) value |= A.updating;
    if (index === REGISTER.c) {
      if (this.isInterrupting) value |= C_INTERRUPT;
      cmos[index] = 0;
    }
    this.update();
    return value;
  }

  /** Bit 7 of the index masks the board's NMI, which nothing here raises. */
  write(offset: number, _size: number, value: number): void {
    const { state } = this;
    if (offset === 0) {
      state.index = value % CMOS_BYTES;
      return;
    }
    this.catchUp();
    if (state.index === REGISTER.a || state.index === REGISTER.b) this.record('enable');
    if (state.index === REGISTER.a) this.setDivider(value & ~A.updating);
    else if (state.index === REGISTER.b)
      state.cmos[REGISTER.b] = value & B.set ? value & ~EVENT.update : value;
    else if (state.index !== REGISTER.c && state.index !== REGISTER.d) state.cmos[state.index] = value;
    this.update();
  }

  save(): Saved {
    return structuredClone(this.state);
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
    this.update();
  }

  private get ticks(): number {
    return ticksIn(this.clock.now, CRYSTAL_HERTZ);
  }

  private get calendar(): Calendar {
    return new Calendar(this.state.cmos);
  }

  private get isRunning(): boolean {
    return (this.state.cmos[REGISTER.a] & A.divider) <= A.dividerNormal;
  }

  /** The SET bit stops the calendar, but not the periodic interrupt. */
  private get keepsTime(): boolean {
    return this.isRunning && !(this.state.cmos[REGISTER.b] & B.set);
  }

  private get isAboutToUpdate(): boolean {
    return this.keepsTime && this.endOf(CRYSTAL_HERTZ) - this.state.countedTo <= UPDATE_WARNING_TICKS;
  }

  private get isInterrupting(): boolean {
    const { cmos } = this.state;
    return (cmos[REGISTER.b] & cmos[REGISTER.c] & EVENT.all) !== 0;
  }

  /** The tick that ends the current span of `length` ticks. */
  private endOf(length: number): number {
    return nextRepeat(-this.state.phase, length, this.state.countedTo);
  }

  /** Rate n has a period of 2^(n - 1) ticks. With this crystal, rates 1 and 2 repeat rates 8 and 9. */
  private get nextPeriod(): number | null {
    const rate = this.state.cmos[REGISTER.a] & A.rate;
    if (rate === 0 || !this.isRunning) return null;
    return this.endOf(1 << ((rate <= 2 ? rate + 7 : rate) - 1));
  }

  private get nextUpdate(): number | null {
    return this.keepsTime ? this.endOf(CRYSTAL_HERTZ) : null;
  }

  private get nextAlarm(): number | null {
    const { nextUpdate } = this;
    const seconds = this.calendar.secondsToAlarm();
    return nextUpdate === null || seconds === null ? null : nextUpdate + (seconds - 1) * CRYSTAL_HERTZ;
  }

  /** The first update comes half a second after the divider starts. */
  private setDivider(value: number): void {
    const { state, isRunning } = this;
    state.cmos[REGISTER.a] = value;
    if (isRunning || !this.isRunning) return;
    state.phase = (1.5 * CRYSTAL_HERTZ - (state.countedTo % CRYSTAL_HERTZ)) % CRYSTAL_HERTZ;
  }

  /** Flags are set whether or not their interrupts are enabled. */
  private catchUp(): void {
    const { state, ticks, nextPeriod, nextUpdate } = this;
    if (nextPeriod !== null && nextPeriod <= ticks) state.cmos[REGISTER.c] |= EVENT.periodic;
    if (nextUpdate !== null && nextUpdate <= ticks) {
      const { nextAlarm } = this;
      state.cmos[REGISTER.c] |= EVENT.update | (nextAlarm !== null && nextAlarm <= ticks ? EVENT.alarm : 0);
      this.calendar.advance(1 + Math.floor((ticks - nextUpdate) / CRYSTAL_HERTZ));
    }
    state.countedTo = ticks;
  }

  /** The line stays up until register C is read, so until then no timer is needed. */
  private update(): void {
    const { isInterrupting } = this;
    const enabled = isInterrupting ? 0 : this.state.cmos[REGISTER.b];
    const due = [
      enabled & EVENT.periodic ? this.nextPeriod : null,
      enabled & EVENT.update ? this.nextUpdate : null,
      enabled & EVENT.alarm ? this.nextAlarm : null,
    ].filter((tick) => tick !== null);
    this.nextInterrupt.at = due.length > 0 ? nanosecondsFor(Math.min(...due), CRYSTAL_HERTZ) : null;
    this.interrupt(isInterrupting);
  }
}
