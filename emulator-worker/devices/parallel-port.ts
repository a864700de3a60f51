/** A standard parallel port, with a printer on it that is always ready. */
import * as v from 'valibot';
import type { Registers } from '../bus/ports.ts';
import type { Saved } from '../bus/saved-state.ts';
import type { InterruptLine } from '../bus/wires.ts';
import { byte, checkedCopy, type Device, flag } from './device.ts';

export const PARALLEL_PORTS = 3;

const REGISTER = { data: 0, status: 1, control: 2 } as const;
const STATUS = { noError: 0x08, selected: 0x10, notAcknowledging: 0x40, notBusy: 0x80 } as const;
const CONTROL = {
  strobe: 0x01,
  notResetting: 0x04,
  select: 0x08,
  interruptEnable: 0x10,
  input: 0x20,
  unused: 0xc0,
} as const;
const POWER_ON = { data: 0, control: CONTROL.notResetting | CONTROL.select, acknowledging: false };

const stateSchema = v.strictObject({ data: byte, control: byte, acknowledging: flag });

export class ParallelPort implements Device, Registers {
  private state = { ...POWER_ON };
  private readonly interrupt: InterruptLine;
  private readonly print: (byte: number) => void;

  constructor(interrupt: InterruptLine, print: (byte: number) => void) {
    this.interrupt = interrupt;
    this.print = print;
  }

  reset(): void {
    this.state = { ...POWER_ON };
  }

  /** The printer's acknowledge pulse lasts for one look, so that a driver that polls for it cannot miss it. */
  read(offset: number): number {
    const { data, control, acknowledging } = this.state;
    if (offset === REGISTER.data) return control & CONTROL.input ? 0xff : data;
    if (offset === REGISTER.control) return control | CONTROL.unused;
    this.state.acknowledging = false;
    return STATUS.noError | STATUS.selected | STATUS.notBusy | (acknowledging ? 0 : STATUS.notAcknowledging);
  }

  write(offset: number, _size: number, value: number): void {
    const { state } = this;
    if (offset === REGISTER.data) state.data = value;
    if (offset !== REGISTER.control) return;
    const strobes = value & ~state.control & CONTROL.strobe;
    state.control = value & ~CONTROL.unused;
    if (!strobes || !(value & CONTROL.notResetting) || !(value & CONTROL.select)) return;
    this.print(state.data);
    state.acknowledging = true;
    this.interrupt((value & CONTROL.interruptEnable) !== 0);
    this.interrupt(false);
  }

  save(): Saved {
    return { ...this.state };
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
  }
}
