/** The virtio devices with their names and wiring, whichever transport they are on. */
import { hex } from '../../arch/bit-layout.ts';
import { deviceAndFunction } from '../../devices/pci/bus.ts';
import { COMMAND } from '../../devices/pci/function.ts';
import { QUEUE, VirtioConsole } from '../../devices/virtio/console.ts';
import { STATUS, type VirtioDevice } from '../../devices/virtio/device.ts';
import type { Virtqueue } from '../../devices/virtio/queue.ts';
import { VIRTIO_PIC_IRQ } from '../../devices/virtio/slots.ts';
import { ProtocolError } from '../../devices/virtio/violations.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Silence, Source } from './source.ts';

export interface VirtioUnit {
  readonly device: VirtioDevice;
  /** Its name in the journal. */
  readonly key: string;
  readonly name: string;
  readonly transport: 'mmio' | 'pci';
  readonly place: string;
  readonly irq: number | undefined;
  readonly pin: number | undefined;
  readonly interruptDisabled: boolean;
}

export function virtioUnits({ board: { storage } }: Machine): VirtioUnit[] {
  const { virtioDevices, virtioSlots, pciInterrupts, isaBridge, pci } = storage;
  return virtioDevices.map((device, index): VirtioUnit => {
    const numbered = index > 0 && virtioDevices.length > 2;
    const common = {
      device,
      key: `virtio${index}`,
      name: `virtio ${device.type.name}${numbered ? ` ${index - 1}` : ''}`,
    };
    const mmio = virtioSlots.at(index);
    if (mmio) {
      const wiring = { irq: VIRTIO_PIC_IRQ, pin: mmio.ioApicPin, interruptDisabled: false };
      return { ...common, ...wiring, transport: 'mmio', place: `slot ${mmio.index} at ${hex(mmio.base)}` };
    }
    const { slot, pin } = pciInterrupts[index];
    const irq = isaBridge.irqOf(slot, pin);
    const interruptDisabled =
      pci.functions.get(deviceAndFunction(slot, 0))?.enables(COMMAND.interruptDisable) ?? false;
    const place = `00:${slot.toString(16).padStart(2, '0')}.0`;
    return { ...common, transport: 'pci', place, irq, pin: irq, interruptDisabled };
  });
}

export function queueName(device: VirtioDevice, index: number): string {
  if (!(device instanceof VirtioConsole)) return 'requestq';
  return index === QUEUE.receive ? 'receiveq' : 'transmitq';
}

/** Whether the driver has placed the queue, and where the device can read it. */
export function isLaidOut(queue: Virtqueue): boolean {
  if (queue.state.available === 0n && !queue.state.ready) return false;
  try {
    queue.checkLayout();
    return true;
  } catch (error) {
    if (error instanceof ProtocolError) return false;
    throw error;
  }
}

/** The first queue is the one that is waited for: a disk's requests, or a console's input. */
function silenceOf({ device, key, interruptDisabled }: VirtioUnit): Silence | undefined {
  const [queue] = device.queues;
  if (!(device.state.status & STATUS.driverOk)) {
    return {
      reason: 'DRIVER_OK is not set in its status',
      remedy: 'finish setting it up (virtio 1.2, 3.1.1)',
    };
  }
  if (interruptDisabled) {
    return { reason: 'Interrupt Disable is set in its PCI command register', remedy: 'clear bit 10 there' };
  }
  if (device.state.interruptStatus !== 0) return undefined;
  if (!queue.state.ready || !isLaidOut(queue)) {
    return { reason: 'its queue 0 is not ready', remedy: 'set that queue up (virtio 1.2, 4.2.3.2)' };
  }
  const setting = [key, queue.events.ready] as const;
  if (device instanceof VirtioConsole && queue.pending === 0) {
    return {
      reason: 'its receive queue has no buffer to put input in',
      remedy: 'make a device-writable buffer available in queue 0, and another after each one is used',
      setting,
    };
  }
  if (queue.wantsInterrupt) return undefined;
  return device.usesEventIndex
    ? {
        reason: `VIRTIO_F_EVENT_IDX was accepted, and used_event is not ${queue.state.next}, the next entry to be used`,
        remedy: 'update used_event after each request, or do not accept that feature (virtio 1.2, 2.7.7.1)',
      }
    : {
        reason: 'the available ring has VIRTQ_AVAIL_F_NO_INTERRUPT in its flags',
        remedy: 'set those flags to 0 (virtio 1.2, 2.7.7.1)',
        setting,
      };
}

export function virtioSource(unit: VirtioUnit): Source {
  const { device, key, name, irq, pin, transport, interruptDisabled } = unit;
  const { status, interruptStatus } = device.state;
  const unread = device instanceof VirtioConsole ? device.waitingInput : undefined;
  const idle = unread ? `${unread} unread` : 'idle';
  return {
    name,
    title: `the ${name} device`,
    kind: unread === undefined ? 'disk' : 'input',
    irq,
    pin,
    state: status === 0 ? 'no driver' : device.working ? 'busy' : interruptStatus !== 0 ? 'done' : idle,
    silence: silenceOf(unit),
    coming: device.working,
    raised: interruptStatus !== 0 && !interruptDisabled,
    service:
      transport === 'mmio'
        ? 'read InterruptStatus (offset 0x60) and write the same bits to InterruptACK (offset 0x64)'
        : 'read its ISR status register',
    unread: Boolean(unread),
    setting: [key, 'status'],
  };
}
