/** virtio-pci's common configuration structure (virtio 1.2, 4.1.4.3): mmio's registers in another order. */
import type { AccessSize, Registers } from '../../bus/ports.ts';
import type { VirtioDevice } from './device.ts';
import type { Area } from './queue.ts';

interface CommonField {
  readonly size: AccessSize;
  read(device: VirtioDevice): number;
  write?(device: VirtioDevice, value: number): void;
}

/** There is no MSI-X, so every attempt to map a vector fails in the way that 4.1.5.1.2.1 lays down. */
const noVector: CommonField = { size: 2, read: () => 0xffff, write: () => {} };

function selector(name: 'offeredSelect' | 'acceptedSelect' | 'queueSelect', size: AccessSize): CommonField {
  return { size, read: (device) => device.state[name], write: (device, value) => device.select(name, value) };
}

function address(area: Area, half: 'low' | 'high'): CommonField {
  const shift = half === 'low' ? 0n : 32n;
  return {
    size: 4,
    read: (device) => Number(BigInt.asUintN(32, (device.selectedQueue?.state[area] ?? 0n) >> shift)),
    write: (device, value) => device.setQueueAddress(area, half, value),
  };
}

/** In the order of `struct virtio_pci_common_cfg`, which has no gaps. */
const FIELDS: Record<string, CommonField> = {
  deviceFeatureSelect: selector('offeredSelect', 4),
  deviceFeature: { size: 4, read: (device) => device.offeredFeatures },
  driverFeatureSelect: selector('acceptedSelect', 4),
  driverFeature: {
    size: 4,
    read: ({ state }) => state.accepted.at(state.acceptedSelect) ?? 0,
    write: (device, value) => device.acceptFeatures(value),
  },
  configMsixVector: noVector,
  numQueues: { size: 2, read: (device) => device.queues.length },
  deviceStatus: {
    size: 1,
    read: ({ state }) => state.status,
    write: (device, value) => device.writeStatus(value),
  },
  configGeneration: { size: 1, read: ({ state }) => state.configGeneration & 0xff },
  queueSelect: selector('queueSelect', 2),
  queueSize: {
    size: 2,
    read: (device) => device.selectedQueue?.state.size ?? 0,
    write: (device, value) => device.setQueueSize(value),
  },
  queueMsixVector: noVector,
  queueEnable: {
    size: 2,
    read: (device) => Number(device.selectedQueue?.state.ready ?? false),
    write: (device, value) => device.setQueueReady(value !== 0),
  },
  queueNotifyOff: { size: 2, read: (device) => device.selectedQueue?.index ?? 0 },
  queueDescLow: address('descriptors', 'low'),
  queueDescHigh: address('descriptors', 'high'),
  queueDriverLow: address('available', 'low'),
  queueDriverHigh: address('available', 'high'),
  queueDeviceLow: address('used', 'low'),
  queueDeviceHigh: address('used', 'high'),
  queueNotifyData: { size: 2, read: (device) => device.selectedQueue?.index ?? 0 },
  queueReset: { size: 2, read: () => 0, write: (device, value) => device.writeQueueReset(value) },
};

const FIELD_AT = new Map<number, CommonField>();
let end = 0;
for (const field of Object.values(FIELDS)) {
  FIELD_AT.set(end, field);
  end += field.size;
}

/** 4.1.3.1 wants each field accessed at its own width. Another width is noted, and served as QEMU serves it. */
export function commonConfiguration(device: VirtioDevice): Registers {
  return {
    read(offset: number, size: AccessSize): number {
      const field = FIELD_AT.get(offset);
      if (field?.size !== size) device.note('pci-register-access', { offset, size });
      return field?.read(device) ?? 0;
    },
    write(offset: number, size: AccessSize, value: number): void {
      const field = FIELD_AT.get(offset);
      if (field?.size !== size || !field.write) device.note('pci-register-access', { offset, size, value });
      field?.write?.(device, value % 2 ** (8 * field.size));
    },
  };
}
