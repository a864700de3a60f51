/** The virtio-pci transport, without the legacy interface (virtio 1.2, 4.1). */
import type { PhysicalBus } from '../../bus/physical.ts';
import { type AccessSize, allOnes, type Registers } from '../../bus/ports.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import { COMMAND, type Field, HEADER, PciFunction, STATUS } from '../pci/function.ts';
import type { VirtioDevice } from './device.ts';
import { commonConfiguration } from './pci-common.ts';

export const PCI_MAX_QUEUE_SIZE = 256;
/** 4.1.2 */
const VENDOR = 0x1af4;
const FIRST_DEVICE_ID = 0x1040;
const CLASS_CODE = { block: 0x010000, other: 0x078000 } as const;
const INTA = 1;

/** 4.1.4: a capability says where in which BAR one structure is. */
const VENDOR_CAPABILITY = 0x09;
const CAPABILITY = { id: 0, next: 1, size: 2, type: 3, bar: 4, offset: 8, length: 12, extra: 16 } as const;
const STRUCTURE = { common: 1, notify: 2, isr: 3, device: 4, window: 5 } as const;
const FIRST_CAPABILITY = 0x40;
const EXTRA_BYTES = 4;
/** Room for the longest, which has the extra field. */
const CAPABILITY_SPACING = CAPABILITY.extra + EXTRA_BYTES;
const NOTIFY_SPACING = 4;

/** The BAR has a page for each structure, in the order that QEMU uses. */
const BAR_INDEX = 4;
const PAGES = [STRUCTURE.common, STRUCTURE.isr, STRUCTURE.device, STRUCTURE.notify] as const;
export const VIRTIO_BAR_BYTES = PAGES.length * PAGE_BYTES;
/** 4.1.4.9: the last capability is a window onto the BAR, for firmware that cannot reach high memory. */
const WINDOW = FIRST_CAPABILITY + PAGES.length * CAPABILITY_SPACING;
const WINDOW_DATA = WINDOW + CAPABILITY.extra;

function capabilityHeader(at: number, type: number): Field[] {
  const hasExtra = type === STRUCTURE.notify || type === STRUCTURE.window;
  return [
    { offset: at + CAPABILITY.id, size: 1, value: VENDOR_CAPABILITY },
    { offset: at + CAPABILITY.next, size: 1, value: at === WINDOW ? 0 : at + CAPABILITY_SPACING },
    { offset: at + CAPABILITY.size, size: 1, value: CAPABILITY.extra + (hasExtra ? EXTRA_BYTES : 0) },
    { offset: at + CAPABILITY.type, size: 1, value: type },
  ];
}

function capabilities(): Field[] {
  const structures = PAGES.flatMap((type, page) => {
    const at = FIRST_CAPABILITY + page * CAPABILITY_SPACING;
    return [
      ...capabilityHeader(at, type),
      { offset: at + CAPABILITY.bar, size: 1, value: BAR_INDEX },
      { offset: at + CAPABILITY.offset, size: 4, value: page * PAGE_BYTES },
      { offset: at + CAPABILITY.length, size: 4, value: PAGE_BYTES },
      { offset: at + CAPABILITY.extra, size: 4, value: type === STRUCTURE.notify ? NOTIFY_SPACING : 0 },
    ];
  });
  return [
    { offset: HEADER.capabilities, size: 1, value: FIRST_CAPABILITY },
    ...structures,
    ...capabilityHeader(WINDOW, STRUCTURE.window),
    { offset: WINDOW + CAPABILITY.bar, size: 1, writable: allOnes(1) },
    { offset: WINDOW + CAPABILITY.offset, size: 4, writable: allOnes(4) },
    { offset: WINDOW + CAPABILITY.length, size: 4, writable: allOnes(4) },
    { offset: WINDOW_DATA, size: 4, writable: allOnes(4) },
  ];
}

function barRegisters(device: VirtioDevice): Registers {
  const misuse = (offset: number, size: AccessSize): number => {
    device.note('pci-register-access', { offset, size });
    return 0;
  };
  const structures: Record<(typeof PAGES)[number], Registers> = {
    [STRUCTURE.common]: commonConfiguration(device),
    [STRUCTURE.isr]: {
      // 4.1.4.5: reading is also the acknowledgement.
      read: (offset, size) => {
        if (offset !== 0) return misuse(offset, size);
        const causes = device.state.interruptStatus;
        device.acknowledge(causes);
        return causes;
      },
      write: misuse,
    },
    [STRUCTURE.device]: {
      read: (offset, size) => device.readConfig(offset, size),
      write: (offset, _size, value) => device.writeConfig(offset, value),
    },
    // Each queue has an address of its own, which names it as well as the value written does.
    [STRUCTURE.notify]: {
      read: misuse,
      write: (offset) => device.notify(Math.floor(offset / NOTIFY_SPACING)),
    },
  };
  const structureAt = (offset: number): Registers => structures[PAGES[Math.floor(offset / PAGE_BYTES)]];
  return {
    read: (offset, size) => structureAt(offset).read(offset % PAGE_BYTES, size),
    write: (offset, size, value) => structureAt(offset).write(offset % PAGE_BYTES, size, value),
  };
}

/** Where the firmware leaves a function. */
export interface Placement {
  readonly address: number;
  readonly irq: number;
}

export class VirtioPciFunction extends PciFunction {
  private readonly registers: Registers;

  constructor(device: VirtioDevice, physical: PhysicalBus, { address, irq }: Placement) {
    const name = `virtio-pci ${device.type.name}`;
    const registers = barRegisters(device);
    const length = VIRTIO_BAR_BYTES;
    const map = (base: number): (() => void) => physical.map({ name, base, length, registers });
    super({
      name,
      vendor: VENDOR,
      device: FIRST_DEVICE_ID + device.type.id,
      revision: 1,
      classCode: device.type.name === 'block' ? CLASS_CODE.block : CLASS_CODE.other,
      command: COMMAND.memory | COMMAND.busMaster,
      status: STATUS.capabilities,
      bars: [{ index: BAR_INDEX, space: 'memory', length, address, wide: true, prefetchable: true, map }],
      fields: [
        { offset: HEADER.interruptLine, size: 1, value: irq, writable: allOnes(1) },
        { offset: HEADER.interruptPin, size: 1, value: INTA },
        ...capabilities(),
      ],
    });
    this.registers = registers;
    device.line = (asserted: boolean): void => this.requestInterrupt(asserted);
    device.mayAccessMemory = (): boolean => this.enables(COMMAND.busMaster);
  }

  override read(offset: number, size: AccessSize): number {
    const access = this.windowAccess(offset);
    if (access) super.write(WINDOW_DATA, access.size, this.registers.read(access.offset, access.size));
    return super.read(offset, size);
  }

  override write(offset: number, size: AccessSize, value: number): void {
    super.write(offset, size, value);
    const access = this.windowAccess(offset);
    if (access) this.registers.write(access.offset, access.size, this.field(WINDOW_DATA, access.size));
  }

  /** The access to the BAR that one to this place in configuration space stands for (4.1.4.9.1). */
  private windowAccess(configOffset: number): { offset: number; size: AccessSize } | undefined {
    if (configOffset < WINDOW_DATA || configOffset >= WINDOW_DATA + EXTRA_BYTES) return undefined;
    const offset = this.field(WINDOW + CAPABILITY.offset, 4);
    const size = this.field(WINDOW + CAPABILITY.length, 4);
    if (this.field(WINDOW + CAPABILITY.bar, 1) !== BAR_INDEX || offset + size > VIRTIO_BAR_BYTES)
      return undefined;
    return size === 1 || size === 2 || size === 4 ? { offset, size } : undefined;
  }
}
