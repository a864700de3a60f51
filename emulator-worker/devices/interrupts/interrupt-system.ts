/**
 * Every path from an interrupt line to a processor.
 *
 *     ISA line --+--> PICs --+----------------------> LINT0 of each local APIC --> its processor
 *                |           +--> pin 0 --+                  ^
 *                +--------------> pin n --+-- I/O APIC ------+  messages, also between local APICs
 */
import type { Clock } from '../../bus/clock.ts';
import type { PhysicalBus } from '../../bus/physical.ts';
import { allOnes, type PortBus } from '../../bus/ports.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import { type Chassis, type InterruptLine, type ProcessorPins, sharedLine } from '../../bus/wires.ts';
import type { Device } from '../device.ts';
import { Journal } from '../journal.ts';
import { ADDRESS, IO_APIC_PINS, ISA_IRQ_COUNT, ioApicPinOf, PORT } from '../pc-layout.ts';
import { type ApicMessage, DELIVERY } from './apic-message.ts';
import { IoApic } from './io-apic.ts';
import { LocalApic } from './local-apic.ts';
import type { Shorthand } from './local-apic-registers.ts';
import { PIC_PORTS, Pic } from './pic.ts';

export const PIC_OUTPUT_PIN = 0;

export interface InterruptParts {
  readonly physical: PhysicalBus;
  readonly ports: PortBus;
  readonly clock: Clock;
  readonly chassis: Chassis;
  readonly processors: readonly ProcessorPins[];
  /** The index of the processor that is executing: all local APICs share one address. */
  runningProcessor(): number;
  /** What a processor's TSC adds to the clock. */
  tscOffset(processor: number): bigint;
}

export class InterruptSystem {
  readonly pic: Pic;
  readonly ioApic: IoApic;
  readonly localApics: LocalApic[];
  readonly journal: Journal;
  /** Each is told of every interrupt that a processor takes, just before it enters the handler. */
  readonly onTaken = new Set<(cpu: number, vector: number) => void>();
  /** Called after any change that may have made `hearsEdge` true. */
  onChange: () => void = () => {};
  /** Called when a controller starts afresh to watch for edges, and so has missed any before. */
  onListening: () => void = () => {};

  private readonly parts: InterruptParts;
  private readonly picInputs: (() => InterruptLine)[];
  private readonly ioApicInputs: (() => InterruptLine)[];
  /** For each address that has local APIC registers, how to unmap them. */
  private readonly apicWindows = new Map<number, () => void>();
  private connected = true;

  constructor(parts: InterruptParts) {
    const { physical, ports, clock, chassis } = parts;
    this.parts = parts;
    this.pic = new Pic((asserted) => this.drivePicOutput(asserted));
    this.pic.onInitialised = () => this.onListening();
    this.ioApic = new IoApic((message) => this.deliver(message, (apic) => apic.isAddressedBy(message)));
    this.ioApic.onUnmasked = () => {
      this.onChange();
      this.onListening();
    };
    this.localApics = parts.processors.map(
      (pins, index) =>
        new LocalApic(index, {
          clock,
          pins,
          tscOffset: () => parts.tscOffset(index),
          send: (message, shorthand) => this.sendFrom(this.localApics[index], message, shorthand),
          endOfInterrupt: (vector) => this.ioApic.endOfInterrupt(vector),
          acknowledgeExternal: () => this.pic.acknowledge(),
          taken: (vector) => {
            for (const listener of this.onTaken) listener(index, vector);
          },
          baseChanged: () => this.mapLocalApics(),
          notImplemented: (what) => chassis.notImplemented(what),
        }),
    );
    this.journal = new Journal(clock, parts.runningProcessor);
    this.journal.listenTo(this.controllers);
    this.picInputs = this.inputs(ISA_IRQ_COUNT, (irq, asserted) => this.pic.setIrq(irq, asserted));
    this.ioApicInputs = this.inputs(IO_APIC_PINS, (pin, asserted) => this.ioApic.setPin(pin, asserted));

    const { masterPorts, slavePorts, edgeLevelPorts } = this.pic;
    ports.map({ name: 'master PIC', base: PORT.masterPic, length: PIC_PORTS, registers: masterPorts });
    ports.map({ name: 'slave PIC', base: PORT.slavePic, length: PIC_PORTS, registers: slavePorts });
    ports.map({
      name: 'PIC edge/level control',
      base: PORT.edgeLevelControl,
      length: 2,
      registers: edgeLevelPorts,
    });
    physical.map({ name: 'I/O APIC', base: ADDRESS.ioApic, length: PAGE_BYTES, registers: this.ioApic });
  }

  /** Each call of these three gives one more device its own tap on a shared line. */
  picLine(irq: number): InterruptLine {
    return this.picInputs[irq]();
  }

  ioApicLine(pin: number): InterruptLine {
    return this.ioApicInputs[pin]();
  }

  isaLine(irq: number): InterruptLine {
    const toPic = this.picLine(irq);
    const toIoApic = this.ioApicLine(ioApicPinOf(irq));
    let level = false;
    return (asserted) => {
      if (asserted === level) return;
      level = asserted;
      toPic(asserted);
      toIoApic(asserted);
    };
  }

  /** Whether an edge on an ISA line would change anything. */
  hearsEdge(irq: number): boolean {
    return !this.pic.isRequested(irq) || !this.ioApic.isMasked(ioApicPinOf(irq));
  }

  /** Resetting or restoring a device moves its line. That is no interrupt, so nothing is passed on. */
  whileDisconnected(action: () => void): void {
    this.connected = false;
    try {
      action();
    } finally {
      this.connected = true;
    }
  }

  /** The controllers and the journal, by their names in a snapshot. */
  get devices(): Record<string, Device> {
    return { journal: this.journal, ...this.controllers };
  }

  private get controllers(): Record<string, Pic | IoApic | LocalApic> {
    const localApics = this.localApics.map((apic, index) => [`localApic${index}`, apic]);
    return { pic: this.pic, ioApic: this.ioApic, ...Object.fromEntries(localApics) };
  }

  private inputs(count: number, drive: (input: number, asserted: boolean) => void): (() => InterruptLine)[] {
    return Array.from({ length: count }, (_, input) =>
      sharedLine((asserted) => {
        if (this.connected) drive(input, asserted);
      }),
    );
  }

  private drivePicOutput(asserted: boolean): void {
    if (!this.connected) return;
    for (const apic of this.localApics) apic.setLint0(asserted);
    this.ioApic.setPin(PIC_OUTPUT_PIN, asserted);
    this.onChange();
  }

  private sendFrom(sender: LocalApic, message: ApicMessage, shorthand: Shorthand): void {
    this.deliver(message, (apic) => {
      if (shorthand === 'destination') return apic.isAddressedBy(message);
      return shorthand === 'all' || (apic === sender) === (shorthand === 'self');
    });
  }

  /** Returns whether anybody accepted the message. */
  private deliver(message: ApicMessage, isTarget: (apic: LocalApic) => boolean): boolean {
    let targets = this.localApics.filter((apic) => apic.enabled && isTarget(apic));
    if (message.delivery === DELIVERY.lowestPriority) {
      const able = targets.filter((apic) => apic.softwareEnabled);
      targets = able.sort((a, b) => a.state.taskPriority - b.state.taskPriority).slice(0, 1);
    }
    return targets.map((apic) => apic.accept(message)).includes(true);
  }

  /** A processor sees only its own APIC, at the address that it has chosen. */
  private mapLocalApics(): void {
    const bases = new Set(this.localApics.filter((apic) => apic.enabled).map((apic) => apic.state.base));
    for (const [base, unmap] of this.apicWindows) {
      if (bases.delete(base)) continue;
      unmap();
      this.apicWindows.delete(base);
    }
    for (const base of bases) this.apicWindows.set(base, this.mapLocalApicsAt(base));
  }

  private mapLocalApicsAt(base: number): () => void {
    const running = (): LocalApic | undefined => {
      const apic = this.localApics[this.parts.runningProcessor()];
      return apic.enabled && apic.state.base === base ? apic : undefined;
    };
    return this.parts.physical.map({
      name: 'local APIC',
      base,
      length: PAGE_BYTES,
      registers: {
        read: (offset, size) => running()?.read(offset) ?? allOnes(size),
        write: (offset, size, value) => running()?.write(offset, size, value),
      },
    });
  }
}
