/** Wires the virtio devices into the PC, and keeps the disks. */
import type { Clock } from '../bus/clock.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import type { PortBus } from '../bus/ports.ts';
import type { Ram } from '../bus/ram.ts';
import type { Saved, Stateful } from '../bus/saved-state.ts';
import type { InterruptLine } from '../bus/wires.ts';
import type { Device } from '../devices/device.ts';
import type { Disk } from '../devices/disk/disk.ts';
import { restoreParts, saveParts } from '../devices/parts.ts';
import { VirtioBlock } from '../devices/virtio/block.ts';
import { VirtioConsole } from '../devices/virtio/console.ts';
import type { VirtioDevice } from '../devices/virtio/device.ts';
import { emptySlot, MMIO_MAX_QUEUE_SIZE, mmioTransport } from '../devices/virtio/mmio.ts';
import {
  slotOfDevice,
  VIRTIO_PIC_IRQ,
  VIRTIO_SLOT_BYTES,
  VIRTIO_SLOTS,
  type VirtioSlot,
} from '../devices/virtio/slots.ts';

/** The console takes one slot. */
export const MAX_VIRTIO_DISKS = VIRTIO_SLOTS - 1;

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
  readonly consoleOutput: (bytes: Uint8Array) => void;
  /** A new tap on an ISA line, which reaches both the PICs and the I/O APIC. */
  readonly isaLine: (irq: number) => InterruptLine;
  /** A new tap that reaches only the PICs. */
  readonly picLine: (irq: number) => InterruptLine;
  readonly ioApicLine: (pin: number) => InterruptLine;
}

export class Storage implements Device {
  readonly console: VirtioConsole;
  /** The console, and then a block device for each disk. */
  readonly virtioDevices: readonly VirtioDevice[];
  /** The virtio-mmio slots in use, in the order of the devices. */
  readonly virtioSlots: VirtioSlot[] = [];

  private readonly parts: Record<string, Stateful> = {};

  constructor(parts: StorageParts) {
    const { ram, clock, disks = [] } = parts;
    if (disks.length > MAX_VIRTIO_DISKS) {
      throw new RangeError(`The machine takes ${MAX_VIRTIO_DISKS} virtio disks, not ${disks.length}.`);
    }
    const surroundings = { ram, clock, maxQueueSize: MMIO_MAX_QUEUE_SIZE };
    this.console = new VirtioConsole(surroundings, parts.consoleOutput);
    this.virtioDevices = [
      this.console,
      ...disks.map((disk, n) => new VirtioBlock(surroundings, disk, `longmode-${n}`)),
    ];
    for (const [n, device] of this.virtioDevices.entries()) this.parts[`virtio${n}`] = device;
    for (const [n, disk] of disks.entries()) this.parts[`disk${n}`] = disk;
    this.fillSlots(parts, this.virtioDevices);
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
    for (const device of this.virtioDevices) device.reset();
  }

  save(): Saved {
    return saveParts(this.parts);
  }

  restore(saved: unknown): void {
    restoreParts(this.parts, saved);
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
