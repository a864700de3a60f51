/** ACPI's fixed hardware as the PIIX4 has it: the PM1 event and control registers and the PM timer. */
import * as v from 'valibot';
import type { Clock } from '../bus/clock.ts';
import type { PortBus, Registers } from '../bus/ports.ts';
import type { Saved } from '../bus/saved-state.ts';
import type { Chassis, InterruptLine } from '../bus/wires.ts';
import { checkedCopy, type Device, instant, word } from './device.ts';
import type { Recorder } from './journal.ts';
import { Deadline, nanosecondsFor, nextRepeat, ticksIn } from './timers/ticks.ts';

export const PM_TIMER_HERTZ = 3_579_545;
export const PM_REGISTER = { status: 0, enable: 2, control: 4, timer: 8 } as const;

const PM_PORTS = 64;
const TIMER_RANGE = 1 << 24;
/** The timer's event is a change of its top bit. */
const CARRY_TICKS = TIMER_RANGE / 2;
const EVENT = { timer: 0x001, globalLock: 0x020, powerButton: 0x100, rtcAlarm: 0x400 } as const;
const ENABLE_WRITABLE = EVENT.timer | EVENT.globalLock | EVENT.powerButton | EVENT.rtcAlarm;
const CONTROL = { sciEnable: 0x0001, busMasterReload: 0x0002, sleepType: 0x1c00, sleep: 0x2000 } as const;
const SOFT_OFF = 0;

const stateSchema = v.strictObject({
  enable: word,
  control: word,
  /** The tick from which the timer's status bit is set. */
  nextCarry: instant,
});

export class PowerManagement implements Device, Registers {
  record: Recorder<'enable'> = () => {};
  private state = { enable: 0, control: 0, nextCarry: CARRY_TICKS };
  private readonly ports: PortBus;
  private readonly clock: Clock;
  private readonly chassis: Chassis;
  private readonly sci: InterruptLine;
  private readonly nextInterrupt: Deadline;

  constructor(
    { ports, clock, chassis }: { ports: PortBus; clock: Clock; chassis: Chassis },
    sci: InterruptLine,
  ) {
    this.ports = ports;
    this.clock = clock;
    this.chassis = chassis;
    this.sci = sci;
    this.nextInterrupt = new Deadline(clock, () => this.update());
  }

  /** Its PCI function chooses the address. Returns a function that unmaps the ports. */
  mapPorts(base: number): () => void {
    return this.ports.map({ name: 'ACPI power management', base, length: PM_PORTS, registers: this });
  }

  get signals(): { interrupts: boolean; raised: boolean } {
    const { enable } = this.state;
    return { interrupts: (enable & EVENT.timer) !== 0, raised: (this.status & enable) !== 0 };
  }

  reset(): void {
    this.state = { enable: 0, control: 0, nextCarry: this.carryAfterNow };
    this.update();
  }

  /** Wider accesses arrive a byte at a time, all at the same moment. */
  read(offset: number): number {
    const { enable, control } = this.state;
    switch (offset & ~3) {
      case PM_REGISTER.status:
        return ((enable << 16) | this.status) >>> (8 * (offset & 3));
      // There is no legacy mode to leave, so events always go to the SCI.
      case PM_REGISTER.control:
        return (control | CONTROL.sciEnable) >>> (8 * (offset & 3));
      case PM_REGISTER.timer:
        return (this.ticks % TIMER_RANGE) >>> (8 * (offset & 3));
      default:
        return 0;
    }
  }

  write(offset: number, _size: number, value: number): void {
    const { state } = this;
    const shift = 8 * (offset & 1);
    const merge = (old: number): number => (old & ~(0xff << shift)) | (value << shift);
    switch (offset & ~1) {
      case PM_REGISTER.status:
        if (merge(0) & EVENT.timer) state.nextCarry = this.carryAfterNow;
        break;
      case PM_REGISTER.enable:
        state.enable = merge(state.enable) & ENABLE_WRITABLE;
        this.record('enable');
        break;
      case PM_REGISTER.control:
        state.control = merge(state.control) & (CONTROL.busMasterReload | CONTROL.sleepType);
        if (merge(0) & CONTROL.sleep && (state.control & CONTROL.sleepType) === SOFT_OFF)
          this.chassis.powerOff();
        break;
    }
    this.update();
  }

  save(): Saved {
    return { ...this.state };
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
    this.update();
  }

  private get ticks(): number {
    return ticksIn(this.clock.now, PM_TIMER_HERTZ);
  }

  private get carryAfterNow(): number {
    return nextRepeat(0, CARRY_TICKS, this.ticks);
  }

  private get status(): number {
    return this.ticks >= this.state.nextCarry ? EVENT.timer : 0;
  }

  private update(): void {
    const { enable, nextCarry } = this.state;
    this.sci((this.status & enable) !== 0);
    this.nextInterrupt.at =
      enable & ~this.status & EVENT.timer ? nanosecondsFor(nextCarry, PM_TIMER_HERTZ) : null;
  }
}
