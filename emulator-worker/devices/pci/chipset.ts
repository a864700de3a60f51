/** The PCI faces of the host bridge, the power-management block and the display. */
import type { PhysicalBus } from '../../bus/physical.ts';
import type { Registers } from '../../bus/ports.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import { ADDRESS, IRQ, PORT } from '../pc-layout.ts';
import { type Bar, COMMAND, HEADER, PciFunction, STATUS } from './function.ts';

export const INTEL = 0x8086;

/** Intel 82441FX. Its memory is laid out for good, so the registers that would change that read as zero. */
export function hostBridge(): PciFunction {
  return new PciFunction({
    name: 'i440FX host bridge',
    vendor: INTEL,
    device: 0x1237,
    revision: 2,
    classCode: 0x060000,
    command: COMMAND.memory | COMMAND.busMaster,
  });
}

export interface PowerBlock {
  /** Places the ACPI registers. Returns the function that takes them away. */
  mapPorts(base: number): () => void;
}

const POWER_PORTS = 64;
/** PMBA, which is laid out like an I/O BAR, and the bit of PMREGMISC that switches it on. */
const POWER_BASE = { offset: 0x40, address: 0xffc0, isIo: 1 } as const;
const POWER_MISCELLANEOUS = { offset: 0x80, portsEnabled: 1 } as const;

/** Function 3 of the PIIX4 (Intel 82371AB). Its interrupt is wired straight to an ISA line, not to a pin. */
export function powerFunction(block: PowerBlock): PciFunction {
  const { portsEnabled } = POWER_MISCELLANEOUS;
  const base = (config: PciFunction): number | undefined =>
    config.field(POWER_MISCELLANEOUS.offset, 1) & portsEnabled
      ? config.field(POWER_BASE.offset, 2) & POWER_BASE.address
      : undefined;
  return new PciFunction({
    name: 'PIIX4 power management',
    vendor: INTEL,
    device: 0x7113,
    revision: 3,
    classCode: 0x068000,
    command: COMMAND.io,
    status: STATUS.mediumSelect | STATUS.fastBackToBack,
    decoders: [{ space: 'io', length: POWER_PORTS, base, map: (at) => block.mapPorts(at) }],
    fields: [
      { offset: HEADER.interruptLine, size: 1, value: IRQ.acpi, writable: 0xff },
      {
        offset: POWER_BASE.offset,
        size: 2,
        value: PORT.powerManagement | POWER_BASE.isIo,
        writable: POWER_BASE.address,
      },
      { offset: POWER_MISCELLANEOUS.offset, size: 1, value: portsEnabled, writable: portsEnabled },
    ],
  });
}

export interface Display {
  readonly framebufferBytes: number;
  /** Places the framebuffer. Returns the function that takes it away. */
  mapFramebuffer(base: number): () => void;
  /** One page that shows the VGA and Bochs registers in memory. */
  readonly registers?: Registers;
}

const DISPLAY_BAR = { framebuffer: 0, registers: 2 } as const;
const DISPLAY_REGISTERS_ADDRESS = 0xfeaff000;

/** The "standard VGA" of Bochs and QEMU. */
export function displayFunction(display: Display, physical: PhysicalBus): PciFunction {
  const { registers } = display;
  const bars: Bar[] = [
    {
      index: DISPLAY_BAR.framebuffer,
      space: 'memory',
      length: display.framebufferBytes,
      address: ADDRESS.framebuffer,
      prefetchable: true,
      map: (base) => display.mapFramebuffer(base),
    },
  ];
  if (registers) {
    bars.push({
      index: DISPLAY_BAR.registers,
      space: 'memory',
      length: PAGE_BYTES,
      address: DISPLAY_REGISTERS_ADDRESS,
      map: (base) => physical.map({ name: 'VGA registers', base, length: PAGE_BYTES, registers }),
    });
  }
  return new PciFunction({
    name: 'VGA',
    vendor: 0x1234,
    device: 0x1111,
    revision: 2,
    classCode: 0x030000,
    command: COMMAND.io | COMMAND.memory,
    bars,
  });
}
