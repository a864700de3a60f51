/** The 8254 programmable interval timer. Counter 0 raises IRQ 0; counter 2 is gated and read at port 0x61. */
import * as v from 'valibot';
import type { Clock } from '../../bus/clock.ts';
import type { Registers } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import { checkedCopy, type Device, instant, listOf, upTo } from '../device.ts';
import type { Recorder } from '../journal.ts';
import { idleCounter, PitCounter, pitCounterSchema } from './pit-counter.ts';
import { Deadline, type EdgeLine, nanosecondsFor, ticksIn } from './ticks.ts';

export const PIT_HERTZ = 1_193_182;
export const PIT_PORTS = 4;

const COUNTERS = 3;
const SPEAKER_COUNTER = 2;
const CONTROL_PORT = 3;
const CONTROL = { selectShift: 6, readBack: 3, access: 0x30 } as const;
/** The two "skip" bits are active low: clear means latch. */
const READ_BACK = { firstCounter: 0x02, skipStatus: 0x10, skipCount: 0x20 } as const;
const PORT_B = { speakerGate: 0x01, writable: 0x0f, refresh: 0x10, speakerOutput: 0x20 } as const;
/** Memory refresh toggles its bit every 15 µs. Old software counts the toggles to measure delays. */
const REFRESH_PULSES = 18;

const savedSchema = v.strictObject({
  counters: listOf(pitCounterSchema, COUNTERS),
  portB: upTo(PORT_B.writable),
  nextEdge: v.nullable(instant),
});

/** Counter 0. */
export interface PitSignals {
  readonly mode: number;
  readonly periodic: boolean;
  /** Null until a whole count has followed the control word. */
  readonly count: number | null;
  readonly halfWritten: boolean;
  /** Its output will rise again. */
  readonly counting: boolean;
}

export class Pit implements Device, Registers {
  record: Recorder<'counter'> = () => {};
  /** System control port B. */
  readonly portB: Registers = {
    read: () => {
      const refresh = Math.floor(this.pulses / REFRESH_PULSES) % 2 === 1 ? PORT_B.refresh : 0;
      const output = this.counters[SPEAKER_COUNTER].output(this.pulses) ? PORT_B.speakerOutput : 0;
      return this.portBLatch | refresh | output;
    },
    write: (_offset, _size, value) => {
      this.portBLatch = value & PORT_B.writable;
      this.counters[SPEAKER_COUNTER].setGate((value & PORT_B.speakerGate) !== 0, this.pulses);
    },
  };

  private readonly counters = Array.from({ length: COUNTERS }, () => new PitCounter());
  private portBLatch = 0;
  private readonly clock: Clock;
  private readonly line: EdgeLine;
  private readonly nextEdge: Deadline;

  constructor(clock: Clock, line: EdgeLine) {
    this.clock = clock;
    this.line = line;
    this.nextEdge = new Deadline(clock, () => {
      line.pulse();
      this.schedule();
    });
  }

  reset(): void {
    for (const [index, counter] of this.counters.entries())
      counter.state = idleCounter(index !== SPEAKER_COUNTER);
    this.portBLatch = 0;
    this.schedule();
  }

  /** Call when the line may have come to be heard again. */
  resume(): void {
    if (this.nextEdge.at === null) this.schedule();
  }

  get signals(): PitSignals {
    const [timer] = this.counters;
    const { mode, isPeriodic, state } = timer;
    const counting = this.nextEdge.at !== null || timer.nextRisingEdge(this.pulses) !== null;
    return {
      mode,
      periodic: isPeriodic,
      count: state.count,
      halfWritten: state.lowByteWritten !== null,
      counting,
    };
  }

  read(offset: number): number {
    return offset === CONTROL_PORT ? 0xff : this.counters[offset].read(this.pulses);
  }

  write(offset: number, _size: number, value: number): void {
    this.nextEdge.ringIfDue();
    const now = this.pulses;
    const [timer] = this.counters;
    const wasLow = !timer.output(now);
    if (offset === CONTROL_PORT) this.command(value, now);
    else this.counters[offset].write(value, now);
    if (offset === 0) this.record('counter');
    // A new mode can raise the output by itself.
    if (wasLow && timer.output(now)) this.line.pulse();
    this.schedule();
  }

  save(): Saved {
    for (const counter of this.counters) counter.advance(this.pulses);
    const counters = this.counters.map(({ state }) => structuredClone(state));
    return { counters, portB: this.portBLatch, nextEdge: this.nextEdge.at };
  }

  restore(saved: unknown): void {
    const { counters, portB, nextEdge } = checkedCopy(savedSchema, saved);
    for (const [index, counter] of this.counters.entries()) counter.state = counters[index];
    this.portBLatch = portB;
    this.nextEdge.at = nextEdge;
  }

  private get pulses(): number {
    return ticksIn(this.clock.now, PIT_HERTZ);
  }

  private command(value: number, now: number): void {
    const selected = value >> CONTROL.selectShift;
    if (selected === CONTROL.readBack) this.readBack(value, now);
    else if (!(value & CONTROL.access)) this.counters[selected].latchCount(now);
    else {
      this.counters[selected].setControl(value, now);
      if (selected === 0) this.record('counter');
    }
  }

  private readBack(value: number, now: number): void {
    for (const [index, counter] of this.counters.entries()) {
      if (!(value & (READ_BACK.firstCounter << index))) continue;
      if (!(value & READ_BACK.skipCount)) counter.latchCount(now);
      if (!(value & READ_BACK.skipStatus)) counter.latchStatus(now);
    }
  }

  private schedule(): void {
    const edge = this.line.isHeard() ? this.counters[0].nextRisingEdge(this.pulses) : null;
    this.nextEdge.at = edge === null ? null : nanosecondsFor(edge, PIT_HERTZ);
  }
}
