/** The motherboard: which devices the PC has, at which addresses, on which interrupt lines. */

import type { Registers } from '../bus/ports.ts';
import type { Ram } from '../bus/ram.ts';
import type { Saved, Stateful } from '../bus/saved-state.ts';
import type { InterruptController, InterruptLine } from '../bus/wires.ts';
import { debugExitPort, debugOutputPort } from '../devices/debug-ports.ts';
import type { Device } from '../devices/device.ts';
import { FIRMWARE_CONFIG_PORTS, FirmwareConfig } from '../devices/firmware-config.ts';
import { type InterruptParts, InterruptSystem } from '../devices/interrupts/interrupt-system.ts';
import { PARALLEL_PORTS, ParallelPort } from '../devices/parallel-port.ts';
import { restoreParts, saveParts } from '../devices/parts.ts';
import { ADDRESS, IRQ, ISA_IRQ_COUNT, PORT } from '../devices/pc-layout.ts';
import { PcTestDevice } from '../devices/pc-testdev.ts';
import { PowerManagement } from '../devices/power-management.ts';
import { Ps2Controller } from '../devices/ps2/controller.ts';
import { UART_PORTS, Uart } from '../devices/serial/uart.ts';
import { SystemControl } from '../devices/system-control.ts';
import { cmosSettings } from '../devices/timers/cmos-settings.ts';
import { HPET_BYTES, Hpet } from '../devices/timers/hpet.ts';
import { PIT_PORTS, Pit } from '../devices/timers/pit.ts';
import { DEFAULT_START_TIME, RTC_PORTS, Rtc } from '../devices/timers/rtc.ts';
import { Vga } from '../devices/vga/vga.ts';
import { Storage, type StorageParts } from './storage.ts';

/** Where a guest's output comes from. `console` is the virtio console, `debug` is port 0xe9. */
export const CHANNELS = ['com1', 'com2', 'console', 'debug', 'parallel'] as const;
export type Channel = (typeof CHANNELS)[number];
export const INPUT_CHANNELS = ['com1', 'com2', 'console'] as const;
export type InputChannel = (typeof INPUT_CHANNELS)[number];

export interface BoardParts
  extends InterruptParts,
    Pick<StorageParts, 'disks' | 'ideDisks' | 'cdrom' | 'floppy' | 'virtio'> {
  readonly ram: Ram;
  readonly output: (channel: Channel, bytes: Uint8Array) => void;
  /** The real-time clock's date at power-on, in milliseconds since 1970. */
  readonly startTime?: number;
}

export class Board implements Stateful {
  readonly interrupts: InterruptSystem;
  /** One for each processor. */
  readonly controllers: InterruptController[];
  readonly storage: Storage;
  readonly vga: Vga;
  readonly uarts: Record<'com1' | 'com2', Uart>;
  readonly ps2: Ps2Controller;
  readonly timers: { readonly hpet: Hpet; readonly pit: Pit; readonly rtc: Rtc };
  readonly power: PowerManagement;

  private readonly parts: BoardParts;
  private readonly floatErrorLine: InterruptLine;
  /** Everything that has state, by its name in a snapshot. */
  private readonly devices: Record<string, Device>;

  constructor(parts: BoardParts) {
    const interrupts = new InterruptSystem(parts);
    this.parts = parts;
    this.interrupts = interrupts;
    this.controllers = interrupts.localApics;
    this.floatErrorLine = interrupts.isaLine(IRQ.floatError);
    this.uarts = { com1: this.addUart('com1'), com2: this.addUart('com2') };
    interrupts.onListening = () => {
      for (const uart of Object.values(this.uarts)) uart.repeatInputInterrupt();
    };
    this.timers = this.addTimers();
    const power = new PowerManagement(parts, interrupts.isaLine(IRQ.acpi));
    this.power = power;
    const system = this.addSystemControl();
    this.ps2 = this.addPs2Controller(system);
    this.vga = new Vga(parts);
    this.storage = new Storage({
      ...parts,
      vga: this.vga,
      power,
      consoleOutput: (bytes) => parts.output('console', bytes),
      isaLine: (irq) => interrupts.isaLine(irq),
      picLine: (irq) => interrupts.picLine(irq),
      ioApicLine: (pin) => interrupts.ioApicLine(pin),
    });
    this.devices = {
      ...interrupts.devices,
      ...this.uarts,
      ...this.timers,
      ...this.addEmulatorDevices(),
      power,
      system,
      ps2: this.ps2,
      keyboard: this.ps2.keyboard,
      mouse: this.ps2.mouse,
      parallel: this.addParallelPort(),
      vga: this.vga,
      storage: this.storage,
    };
    const { uarts, timers, ps2, storage } = this;
    const ide = storage.ideChannels.map((channel, n) => [`ide${n}`, channel]);
    const virtio = storage.virtioDevices.map((device, n) => [`virtio${n}`, device]);
    interrupts.journal.listenTo({
      ...uarts,
      ...timers,
      ps2,
      power,
      ...Object.fromEntries([...ide, ...virtio]),
    });
    this.reset();
  }

  reset(): void {
    this.interrupts.whileDisconnected(() => {
      for (const device of Object.values(this.devices)) device.reset();
    });
  }

  /** The bytes wait for as long as the guest takes to read them. */
  sendInput(channel: InputChannel, bytes: Uint8Array): void {
    if (channel === 'console') this.storage.sendConsoleInput(bytes);
    else this.uarts[channel].receive(bytes);
  }

  /** How many bytes of input the guest has not read yet. */
  pendingInput(channel: InputChannel): number {
    return channel === 'console' ? this.storage.pendingConsoleInput : this.uarts[channel].pendingInput;
  }

  /** Presses or releases the key with this `KeyboardEvent.code`. Returns whether the keyboard took it. */
  sendKey(code: string, down: boolean): boolean {
    return this.ps2.sendKey(code, down);
  }

  /** A PC turns the x87 unit's error pin into an interrupt. */
  floatError(): void {
    this.floatErrorLine(true);
    this.floatErrorLine(false);
  }

  /** Call after a processor's `tscOffset` has changed. */
  tscChanged(processor: number): void {
    this.interrupts.localApics[processor].tscChanged();
  }

  save(): Saved {
    return saveParts(this.devices);
  }

  /** The clock must have been restored first. */
  restore(saved: unknown): void {
    this.interrupts.whileDisconnected(() => restoreParts(this.devices, saved));
  }

  private mapPorts(name: string, base: number, length: number, registers: Registers): void {
    this.parts.ports.map({ name, base, length, registers });
  }

  private printer(channel: Channel): (byte: number) => void {
    return (byte) => this.parts.output(channel, Uint8Array.of(byte));
  }

  private addUart(name: 'com1' | 'com2'): Uart {
    const uart = new Uart(this.parts.clock, this.interrupts.isaLine(IRQ[name]), this.printer(name));
    this.mapPorts(name.toUpperCase(), PORT[name], UART_PORTS, uart);
    return uart;
  }

  private addParallelPort(): ParallelPort {
    const port = new ParallelPort(this.interrupts.isaLine(IRQ.parallel), this.printer('parallel'));
    this.mapPorts('parallel port', PORT.parallel, PARALLEL_PORTS, port);
    return port;
  }

  private addSystemControl(): SystemControl {
    const system = new SystemControl(this.parts.chassis);
    this.mapPorts('system control port A', PORT.systemControlA, 1, system.portA);
    this.mapPorts('reset control', PORT.resetControl, 1, system.resetControl);
    return system;
  }

  private addPs2Controller(system: SystemControl): Ps2Controller {
    const lines = {
      keyboard: this.interrupts.isaLine(IRQ.keyboard),
      mouse: this.interrupts.isaLine(IRQ.mouse),
    };
    const ps2 = new Ps2Controller(lines, system);
    this.mapPorts('keyboard controller', PORT.keyboardData, 1, ps2.dataPort);
    this.mapPorts('keyboard controller', PORT.keyboardCommand, 1, ps2.commandPort);
    return ps2;
  }

  /** No real PC has these, but kernels and test suites written on QEMU expect them. */
  private addEmulatorDevices(): Record<string, Device> {
    const { interrupts, parts } = this;
    const { ports, chassis, ram, processors } = parts;
    ports.map(debugOutputPort(this.printer('debug')));
    ports.map(debugExitPort(chassis));
    const firmwareConfig = new FirmwareConfig(ram.size, processors.length);
    ports.map({
      name: 'fw_cfg',
      base: PORT.firmwareConfig,
      length: FIRMWARE_CONFIG_PORTS,
      width: 2,
      registers: firmwareConfig,
    });
    const testDevice = new PcTestDevice(parts, (irq) =>
      irq < ISA_IRQ_COUNT ? interrupts.isaLine(irq) : interrupts.ioApicLine(irq),
    );
    return { firmwareConfig, testDevice };
  }

  /** The HPET can take over the lines of the other two, so it is reset and restored before them. */
  private addTimers(): Board['timers'] {
    const { interrupts } = this;
    const { clock, physical, ram, processors, startTime = DEFAULT_START_TIME } = this.parts;
    const timerLine = interrupts.isaLine(IRQ.timer);
    const rtcLine = interrupts.isaLine(IRQ.rtc);
    let rtcAsserts = false;
    const driveRtcLine = (asserted: boolean): void => {
      rtcAsserts = asserted;
      rtcLine(asserted && !hpet.replacesLegacyTimers);
    };
    const hpet = new Hpet(clock, {
      isaLine: (irq) => interrupts.isaLine(irq),
      ioApicLine: (pin) => interrupts.ioApicLine(pin),
      legacyRoutesChanged: () => {
        driveRtcLine(rtcAsserts);
        pit.resume();
      },
    });
    const pit: Pit = new Pit(clock, {
      pulse: () => {
        if (hpet.replacesLegacyTimers) return;
        timerLine(true);
        timerLine(false);
      },
      isHeard: () => !hpet.replacesLegacyTimers && interrupts.hearsEdge(IRQ.timer),
    });
    interrupts.onChange = () => pit.resume();
    const rtc = new Rtc(clock, driveRtcLine, cmosSettings(ram.size, processors.length), startTime);

    physical.map({ name: 'HPET', base: ADDRESS.hpet, length: HPET_BYTES, registers: hpet });
    this.mapPorts('PIT', PORT.pit, PIT_PORTS, pit);
    this.mapPorts('system control port B', PORT.systemControlB, 1, pit.portB);
    this.mapPorts('RTC', PORT.rtc, RTC_PORTS, rtc);
    return { hpet, pit, rtc };
  }
}
