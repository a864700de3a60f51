/** Wires PCI, the IDE drives and the virtio devices into the PC, and keeps the disks. */
import type { Clock } from '../bus/clock.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import type { PortBus } from '../bus/ports.ts';
import type { Ram } from '../bus/ram.ts';
import type { Saved } from '../bus/saved-state.ts';
import type { InterruptLine } from '../bus/wires.ts';
import type { Device } from '../devices/device.ts';
import type { Disk } from '../devices/disk/disk.ts';
import type { IdeChannel } from '../devices/ide/channel.ts';
import { ideController } from '../devices/ide/controller.ts';
import { type IdeDrive, placeDrives } from '../devices/ide/placement.ts';
import { restoreParts, saveParts } from '../devices/parts.ts';
import { PciBus } from '../devices/pci/bus.ts';
import {
  type Display,
  displayFunction,
  hostBridge,
  type PowerBlock,
  powerFunction,
} from '../devices/pci/chipset.ts';
import { IsaBridge } from '../devices/pci/isa-bridge.ts';
import { PCI_SLOT, PIIX_FUNCTION, pciIrqOf } from '../devices/pci/routing.ts';
import { VirtioBlock } from '../devices/virtio/block.ts';
import { VirtioConsole } from '../devices/virtio/console.ts';
import type { VirtioDevice } from '../devices/virtio/device.ts';
import { emptySlot, MMIO_MAX_QUEUE_SIZE, mmioTransport } from '../devices/virtio/mmio.ts';
import { PCI_MAX_QUEUE_SIZE, VIRTIO_BAR_BYTES, VirtioPciFunction } from '../devices/virtio/pci.ts';
import {
  slotOfDevice,
  VIRTIO_PIC_IRQ,
  VIRTIO_SLOT_BYTES,
  VIRTIO_SLOTS,
  type VirtioSlot,
} from '../devices/virtio/slots.ts';

/** The console takes one slot. */
export const MAX_VIRTIO_DISKS = VIRTIO_SLOTS - 1;
/** Where the firmware puts the registers of the first virtio-pci function. The others follow it. */
const FIRST_VIRTIO_BAR = 0xfe000000;
const INTA = 0;

export interface StorageParts {
  readonly ram: Ram;
  readonly physical: PhysicalBus;
  readonly ports: PortBus;
  readonly clock: Clock;
  readonly disks?: readonly Disk[];
  readonly ideDisks?: readonly Disk[];
  readonly cdrom?: Disk;
  readonly floppy?: Disk;
  readonly virtio?: 'mmio' | 'pci';
  readonly vga?: Display;
  readonly power?: PowerBlock;
  readonly consoleOutput: (bytes: Uint8Array) => void;
  /** A new tap on an ISA line, which reaches both the PICs and the I/O APIC. */
  readonly isaLine: (irq: number) => InterruptLine;
  /** A new tap that reaches only the PICs. */
  readonly picLine: (irq: number) => InterruptLine;
  readonly ioApicLine: (pin: number) => InterruptLine;
}

export interface Drives {
  readonly disks: readonly Disk[];
  readonly ideDisks: readonly Disk[];
  readonly cdrom: Disk | undefined;
  /** It has no controller: only the firmware reads it. */
  readonly floppy: Disk | undefined;
}

function numbered<Part>(name: string, parts: readonly Part[]): Record<string, Part> {
  return Object.fromEntries(parts.map((part, n) => [`${name}${n}`, part]));
}

export class Storage implements Device {
  readonly drives: Drives;
  /** Those that can be written, by their names in a snapshot. They are saved apart from the devices. */
  readonly disks: Readonly<Record<string, Disk>>;
  readonly ideDrives: readonly IdeDrive[];
  readonly ideChannels: readonly IdeChannel[];
  readonly pci: PciBus;
  readonly isaBridge: IsaBridge;
  readonly console: VirtioConsole;
  /** The console, and then a block device for each disk. */
  readonly virtioDevices: readonly VirtioDevice[];
  /** The virtio-mmio slots in use, in the order of the devices. */
  readonly virtioSlots: VirtioSlot[] = [];
  /** The PCI functions that have an interrupt pin, with INTA# as pin 0. */
  readonly pciInterrupts: { slot: number; pin: number; irq: number }[] = [];

  private readonly devices: Record<string, Device>;

  constructor(parts: StorageParts) {
    const { ram, clock, ports, disks = [], ideDisks = [], cdrom, floppy, virtio = 'mmio' } = parts;
    if (disks.length > MAX_VIRTIO_DISKS) {
      throw new RangeError(`The machine takes ${MAX_VIRTIO_DISKS} virtio disks, not ${disks.length}.`);
    }
    this.drives = { disks, ideDisks, cdrom, floppy };
    this.ideDrives = placeDrives(ideDisks, cdrom);
    this.pci = new PciBus(ports, ram.size);
    this.isaBridge = new IsaBridge(parts.isaLine);
    const channels = this.addChipset(parts);
    this.ideChannels = channels;

    const maxQueueSize = virtio === 'pci' ? PCI_MAX_QUEUE_SIZE : MMIO_MAX_QUEUE_SIZE;
    const surroundings = { ram, clock, maxQueueSize };
    this.console = new VirtioConsole(surroundings, parts.consoleOutput);
    this.virtioDevices = [
      this.console,
      ...disks.map((disk, n) => new VirtioBlock(surroundings, disk, `longmode-${n}`)),
    ];
    this.fillSlots(parts, virtio === 'mmio' ? this.virtioDevices : []);
    if (virtio === 'pci') this.addVirtioFunctions(parts.physical);

    this.devices = { pci: this.pci, ...numbered('ide', channels), ...numbered('virtio', this.virtioDevices) };
    this.disks = {
      ...numbered('disk', disks),
      ...numbered('ideDisk', ideDisks),
      ...(floppy && { floppy }),
    };
  }

  /** Console input that the guest has not yet taken. */
  get pendingConsoleInput(): number {
    return this.console.waitingInput;
  }

  sendConsoleInput(bytes: Uint8Array): void {
    this.console.sendInput(bytes);
  }

  /** Disks keep what was written to them. */
  reset(): void {
    for (const device of Object.values(this.devices)) device.reset();
  }

  save(): Saved {
    return saveParts(this.devices);
  }

  restore(saved: unknown): void {
    restoreParts(this.devices, saved);
  }

  /** Returns the IDE channels. */
  private addChipset(parts: StorageParts): IdeChannel[] {
    const { pci } = this;
    const { channels, pciFunction } = ideController(parts);
    for (const { channel, unit, kind, disk } of this.ideDrives) channels[channel].attach(unit, kind, disk);
    pci.attach(PCI_SLOT.hostBridge, 0, hostBridge());
    pci.attach(PCI_SLOT.piix, PIIX_FUNCTION.isa, this.isaBridge);
    pci.attach(PCI_SLOT.piix, PIIX_FUNCTION.ide, pciFunction);
    if (parts.power) pci.attach(PCI_SLOT.piix, PIIX_FUNCTION.power, powerFunction(parts.power));
    if (parts.vga) pci.attach(PCI_SLOT.vga, 0, displayFunction(parts.vga, parts.physical));
    return channels;
  }

  private addVirtioFunctions(physical: PhysicalBus): void {
    for (const [n, device] of this.virtioDevices.entries()) {
      const slot = PCI_SLOT.firstVirtio + n;
      const irq = pciIrqOf(slot, INTA);
      const added = new VirtioPciFunction(device, physical, {
        address: FIRST_VIRTIO_BAR + n * VIRTIO_BAR_BYTES,
        irq,
      });
      added.interruptPin = this.isaBridge.lineOf(slot, INTA);
      this.pci.attach(slot, 0, added);
      this.pciInterrupts.push({ slot, pin: INTA, irq });
    }
  }

  private fillSlots({ physical, picLine, ioApicLine }: StorageParts, devices: readonly VirtioDevice[]): void {
    for (let n = 0; n < VIRTIO_SLOTS; n++) {
      const slot = slotOfDevice(n);
      const device = devices.at(n);
      physical.map({
        name: `virtio-mmio slot ${slot.index} (${device?.type.name ?? 'empty'})`,
        base: slot.base,
        length: VIRTIO_SLOT_BYTES,
        registers: device ? mmioTransport(device) : emptySlot,
      });
      if (!device) continue;
      const lines = [ioApicLine(slot.ioApicPin), picLine(VIRTIO_PIC_IRQ)];
      device.line = (asserted: boolean): void => {
        for (const line of lines) line(asserted);
      };
      this.virtioSlots.push(slot);
    }
  }
}
