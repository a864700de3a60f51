/** A board with no processor on it: tests play the guest, and move the clock by hand. */
import { Clock } from '../bus/clock.ts';
import { PhysicalBus } from '../bus/physical.ts';
import { PortBus } from '../bus/ports.ts';
import { MIB, Ram } from '../bus/ram.ts';
import type { ProcessorPins } from '../bus/wires.ts';
import { ADDRESS } from '../devices/pc-layout.ts';
import { Board, type Channel } from './board.ts';

const IO_APIC_DATA = 0x10;

export class TestBoard {
  readonly clock = new Clock();
  readonly ports = new PortBus();
  readonly physical: PhysicalBus;
  readonly board: Board;
  /** Each processor's interrupt request pin. */
  readonly requests: boolean[] = [];
  /** All else that processors and the chassis were told, in order. */
  readonly events: string[] = [];
  readonly output: Partial<Record<Channel, string>> = {};
  a20 = false;
  running = 0;
  tscOffset = 0n;

  constructor({ processors = 1, memoryMiB = 2 }: { processors?: number; memoryMiB?: number } = {}) {
    const ram = new Ram(memoryMiB * MIB);
    this.physical = new PhysicalBus(ram);
    this.board = new Board({
      ram,
      physical: this.physical,
      ports: this.ports,
      clock: this.clock,
      chassis: {
        debugExit: (value) => this.events.push(`exit ${value}`),
        powerOff: () => this.events.push('power off'),
        reset: () => this.events.push('reset'),
        notImplemented: (what) => this.events.push(`not implemented: ${what}`),
        setA20: (enabled) => {
          this.a20 = enabled;
        },
      },
      processors: Array.from({ length: processors }, (_, index) => this.pinsOf(index)),
      runningProcessor: () => this.running,
      tscOffset: () => this.tscOffset,
      output: (channel, bytes) => {
        this.output[channel] = (this.output[channel] ?? '') + String.fromCharCode(...bytes);
      },
    });
  }

  in(port: number): number {
    return this.ports.read(port, 1);
  }

  out(port: number, ...bytes: number[]): void {
    for (const value of bytes) this.ports.write(port, 1, value);
  }

  load(address: number): number {
    return this.physical.read(address, 4);
  }

  store(address: number, value: number): void {
    this.physical.write(address, 4, value);
  }

  /** Lets time pass, stopping at every timer on the way. Returns how many times it stopped. */
  wait(nanoseconds: number): number {
    const { clock } = this;
    const end = clock.now + nanoseconds;
    let stops = 0;
    for (; clock.nextDeadline <= end; stops++) {
      clock.waited = Math.max(clock.now, clock.nextDeadline);
      clock.ringDueTimers();
    }
    clock.waited = end;
    return stops;
  }

  /** Takes the interrupt that a processor is asked to take, if there is one. */
  take(processor = 0): number | undefined {
    return this.requests[processor] ? this.board.controllers[processor].acknowledge() : undefined;
  }

  /** The usual remapping of the PICs, to vectors 0x20 to 0x2f, with only the given IRQs unmasked. */
  initialisePics(...irqs: number[]): void {
    const mask = irqs.reduce((bits, irq) => bits & ~(1 << irq), ~0b100);
    this.out(0x20, 0x11);
    this.out(0x21, 0x20, 0x04, 0x01, mask & 0xff);
    this.out(0xa0, 0x11);
    this.out(0xa1, 0x28, 0x02, 0x01, (mask >> 8) & 0xff);
  }

  /** Takes an interrupt from the PICs and ends it at both. */
  serve(): number | undefined {
    const vector = this.take();
    this.out(0xa0, 0x20);
    this.out(0x20, 0x20);
    return vector;
  }

  readIoApic(register: number): number {
    this.store(ADDRESS.ioApic, register);
    return this.load(ADDRESS.ioApic + IO_APIC_DATA);
  }

  writeIoApic(register: number, value: number): void {
    this.store(ADDRESS.ioApic, register);
    this.store(ADDRESS.ioApic + IO_APIC_DATA, value);
  }

  private pinsOf(index: number): ProcessorPins {
    return {
      setInterruptRequest: (asserted) => {
        this.requests[index] = asserted;
      },
      nonMaskableInterrupt: () => this.events.push(`nmi ${index}`),
      init: () => this.events.push(`init ${index}`),
      startup: (vector) => this.events.push(`startup ${index} at page ${vector}`),
    };
  }
}
