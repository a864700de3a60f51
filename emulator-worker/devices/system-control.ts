/** The A20 gate, and the two ports that reset the machine without the keyboard controller. */
import * as v from 'valibot';
import type { Registers } from '../bus/ports.ts';
import type { Saved } from '../bus/saved-state.ts';
import type { Chassis } from '../bus/wires.ts';
import { byte, checkedCopy, type Device, flag } from './device.ts';

const PORT_A = { reset: 0x01, a20: 0x02 } as const;
const RESET_CONTROL = { kind: 0x0a, reset: 0x04 } as const;

const stateSchema = v.strictObject({ a20: flag, resetKind: byte });

export class SystemControl implements Device {
  /** System control port A. */
  readonly portA: Registers = {
    read: () => (this.a20 ? PORT_A.a20 : 0),
    write: (_offset, _size, value) => {
      this.a20 = (value & PORT_A.a20) !== 0;
      if (value & PORT_A.reset) this.resetMachine();
    },
  };
  /** The south bridge's reset control register. Its soft, hard and full resets are all the same here. */
  readonly resetControl: Registers = {
    read: () => this.state.resetKind,
    write: (_offset, _size, value) => {
      this.state.resetKind = value & RESET_CONTROL.kind;
      if (value & RESET_CONTROL.reset) this.resetMachine();
    },
  };

  private state = { a20: true, resetKind: 0 };
  private readonly chassis: Chassis;

  constructor(chassis: Chassis) {
    this.chassis = chassis;
  }

  /** As in QEMU there is one gate, and the last write decides: through port 0x92 or the keyboard controller. */
  get a20(): boolean {
    return this.state.a20;
  }

  set a20(enabled: boolean) {
    if (enabled !== this.a20) this.chassis.setA20(enabled);
    this.state.a20 = enabled;
  }

  resetMachine(): void {
    this.chassis.reset();
  }

  reset(): void {
    this.restore({ a20: true, resetKind: 0 });
  }

  save(): Saved {
    return { ...this.state };
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
    this.chassis.setA20(this.a20);
  }
}
