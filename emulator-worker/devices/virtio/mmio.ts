/** The virtio-mmio transport, version 2: one slot of registers (virtio 1.2, 4.2.2). */
import type { AccessSize, Registers } from '../../bus/ports.ts';
import type { VirtioDevice } from './device.ts';

export const MMIO_REGISTER = {
  magicValue: 0x00,
  version: 0x04,
  deviceId: 0x08,
  vendorId: 0x0c,
  deviceFeatures: 0x10,
  deviceFeaturesSel: 0x14,
  driverFeatures: 0x20,
  driverFeaturesSel: 0x24,
  queueSel: 0x30,
  queueNumMax: 0x34,
  queueNum: 0x38,
  queueReady: 0x44,
  queueNotify: 0x50,
  interruptStatus: 0x60,
  interruptAck: 0x64,
  status: 0x70,
  queueDescLow: 0x80,
  queueDescHigh: 0x84,
  queueDriverLow: 0x90,
  queueDriverHigh: 0x94,
  queueDeviceLow: 0xa0,
  queueDeviceHigh: 0xa4,
  shmSel: 0xac,
  shmLenLow: 0xb0,
  shmLenHigh: 0xb4,
  shmBaseLow: 0xb8,
  shmBaseHigh: 0xbc,
  queueReset: 0xc0,
  configGeneration: 0xfc,
  config: 0x100,
} as const;
const R = MMIO_REGISTER;

/** As in QEMU, so that a driver with a fixed size works on both. */
export const MMIO_MAX_QUEUE_SIZE = 1024;
const REGISTER_BYTES = 4;
/** No device here has shared memory, so whichever region SHMSel names is absent. */
const ABSENT_REGION = 0xffffffff;

/** What even an empty slot answers. The vendor is "QEMU" because xv6 and its heirs accept no other. */
const IDENTITY = new Map<number, number>([
  [R.magicValue, 0x74726976], // "virt"
  [R.version, 2],
  [R.vendorId, 0x554d4551],
]);

/** The readable registers. Any other reads as zero. */
const READERS: Partial<Record<number, (device: VirtioDevice) => number>> = {
  [R.deviceId]: (device) => device.type.id,
  [R.deviceFeatures]: (device) => device.offeredFeatures,
  [R.queueNumMax]: (device) => (device.selectedQueue ? device.maxQueueSize : 0),
  [R.queueReady]: (device) => Number(device.selectedQueue?.state.ready ?? false),
  [R.interruptStatus]: (device) => device.state.interruptStatus,
  [R.status]: (device) => device.state.status,
  [R.shmLenLow]: () => ABSENT_REGION,
  [R.shmLenHigh]: () => ABSENT_REGION,
  [R.shmBaseLow]: () => ABSENT_REGION,
  [R.shmBaseHigh]: () => ABSENT_REGION,
  // 4.2.2.1: 1 only while a reset is under way, and ours take no time.
  [R.queueReset]: () => 0,
  [R.configGeneration]: (device) => device.state.configGeneration,
};

/** The writable registers. A write to any other is ignored. */
const WRITERS: Partial<Record<number, (device: VirtioDevice, value: number) => void>> = {
  [R.deviceFeaturesSel]: (device, value) => device.select('offeredSelect', value),
  [R.driverFeatures]: (device, value) => device.acceptFeatures(value),
  [R.driverFeaturesSel]: (device, value) => device.select('acceptedSelect', value),
  [R.queueSel]: (device, value) => device.select('queueSelect', value),
  [R.queueNum]: (device, value) => device.setQueueSize(value),
  [R.queueReady]: (device, value) => device.setQueueReady(value !== 0),
  [R.queueNotify]: (device, value) => device.notify(value),
  [R.interruptAck]: (device, value) => device.acknowledge(value),
  [R.status]: (device, value) => device.writeStatus(value),
  [R.queueDescLow]: (device, value) => device.setQueueAddress('descriptors', 'low', value),
  [R.queueDescHigh]: (device, value) => device.setQueueAddress('descriptors', 'high', value),
  [R.queueDriverLow]: (device, value) => device.setQueueAddress('available', 'low', value),
  [R.queueDriverHigh]: (device, value) => device.setQueueAddress('available', 'high', value),
  [R.queueDeviceLow]: (device, value) => device.setQueueAddress('used', 'low', value),
  [R.queueDeviceHigh]: (device, value) => device.setQueueAddress('used', 'high', value),
  [R.shmSel]: () => {},
  [R.queueReset]: (device, value) => device.writeQueueReset(value),
};

/** A slot with no device: it has the magic value, and DeviceID 0. */
export const emptySlot: Registers = {
  read: (offset, size) => (size === REGISTER_BYTES ? (IDENTITY.get(offset) ?? 0) : 0),
  write: () => {},
};

/** The transport has no state of its own. */
export function mmioTransport(device: VirtioDevice): Registers {
  // 4.2.2.2
  const checkWidth = (offset: number, size: AccessSize): boolean => {
    const whole = size === REGISTER_BYTES && offset % REGISTER_BYTES === 0;
    if (!whole) device.note('register-width', { offset, size });
    return whole;
  };
  return {
    read(offset: number, size: AccessSize): number {
      if (offset >= R.config) return device.readConfig(offset - R.config, size);
      // A narrow read is noted but answered, since some compilers narrow `status & FEATURES_OK` unasked.
      checkWidth(offset, size);
      const byte = offset % REGISTER_BYTES;
      const value = READERS[offset - byte]?.(device) ?? IDENTITY.get(offset - byte);
      if (value === undefined) device.note('register-not-readable', { offset });
      return (value ?? 0) >>> (8 * byte);
    },
    write(offset: number, size: AccessSize, value: number): void {
      if (offset >= R.config) {
        device.writeConfig(offset - R.config, value);
      } else if (checkWidth(offset, size)) {
        const writer = WRITERS[offset];
        if (writer) writer(device, value);
        else device.note('register-not-writable', { offset, value });
      }
    },
  };
}
