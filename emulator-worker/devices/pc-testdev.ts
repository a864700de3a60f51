/** QEMU's `pc-testdev`, for programs that test a machine: a scratch register, scratch memory, and every IRQ. */
import * as v from 'valibot';
import type { PhysicalBus } from '../bus/physical.ts';
import { allOnes, type PortBus } from '../bus/ports.ts';
import type { Saved } from '../bus/saved-state.ts';
import type { InterruptLine } from '../bus/wires.ts';
import { bytes, checkedCopy, type Device, flag, listOf } from './device.ts';
import { ADDRESS, IO_APIC_PINS, PORT } from './pc-layout.ts';

const SCRATCH_PORTS = 4;
const MEMORY_BYTES = 0x10000;

const stateSchema = v.strictObject({ scratch: bytes(SCRATCH_PORTS), levels: listOf(flag, IO_APIC_PINS) });
type TestDeviceState = v.InferOutput<typeof stateSchema>;

function powerOnState(): TestDeviceState {
  return { scratch: new Uint8Array(SCRATCH_PORTS), levels: new Array<boolean>(IO_APIC_PINS).fill(false) };
}

export class PcTestDevice implements Device {
  private state = powerOnState();
  private readonly lines: InterruptLine[];

  constructor(
    { ports, physical }: { ports: PortBus; physical: PhysicalBus },
    lineOf: (irq: number) => InterruptLine,
  ) {
    const name = 'test device';
    this.lines = Array.from({ length: IO_APIC_PINS }, (_, irq) => lineOf(irq));
    physical.map({
      name,
      base: ADDRESS.testMemory,
      length: MEMORY_BYTES,
      offset: physical.ram.allocate(MEMORY_BYTES),
    });
    ports.map({
      name,
      base: PORT.testDevice,
      length: SCRATCH_PORTS,
      registers: {
        read: (offset) => this.state.scratch[offset],
        write: (offset, _size, value) => {
          this.state.scratch[offset] = value;
        },
      },
    });
    ports.map({
      name,
      base: PORT.testInterrupts,
      length: IO_APIC_PINS,
      registers: {
        read: (_irq, size) => allOnes(size),
        write: (irq, _size, value) => {
          this.state.levels[irq] = value !== 0;
          this.lines[irq](value !== 0);
        },
      },
    });
  }

  reset(): void {
    this.restore(powerOnState());
  }

  save(): Saved {
    return structuredClone(this.state);
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
    for (const [irq, line] of this.lines.entries()) line(this.state.levels[irq]);
  }
}
