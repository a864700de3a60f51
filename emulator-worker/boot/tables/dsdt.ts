/** The DSDT: the devices that no bus can list, and how to switch the machine off. */
import { ADDRESS, IRQ, PORT } from '../../devices/pc-layout.ts';
import { UART_PORTS } from '../../devices/serial/uart.ts';
import { HPET_BYTES } from '../../devices/timers/hpet.ts';
import { RTC_PORTS } from '../../devices/timers/rtc.ts';
import {
  slotOfDevice,
  VIRTIO_SLOT_BYTES,
  VIRTIO_SLOTS,
  type VirtioSlot,
} from '../../devices/virtio/slots.ts';
import { concat } from '../bytes.ts';
import { PCI_CONFIG_ADDRESS, PCI_CONFIG_PORTS } from '../firmware/pci.ts';
import { acpiTable } from './acpi-table.ts';
import * as aml from './aml.ts';
import type { Hardware, PciInterrupt } from './hardware.ts';

const { device, eisaId, integer, resources } = aml;

/** The SLP_TYP that powers off. */
export const SOFT_OFF = 0;
/** With revision 1, AML integers have 32 bits, which is all that these need. */
const REVISION = 1;
const ANY_FUNCTION = 0xffff;
const ISA_BRIDGE = 1 << 16;
const PARALLEL_PORTS = 8;
const VGA_WINDOW_BYTES = 0x20000;
/** Above the most RAM there can be, and below the virtio-mmio window. */
const PCI_MEMORY = { first: 0x8000_0000, last: slotOfDevice(VIRTIO_SLOTS - 1).base - 1 };

function fixedDevice(name: string, id: string, unit: number, ...used: aml.Aml[]): aml.Aml {
  return device(name, { _HID: eisaId(id), _UID: integer(unit), _CRS: resources(...used) });
}

function isaBridge(): aml.Aml {
  const { ports, isaInterrupt } = aml;
  const keyboardPorts = [ports(PORT.keyboardData, 1), ports(PORT.keyboardCommand, 1)];
  return device(
    'ISA',
    { _ADR: integer(ISA_BRIDGE) },
    fixedDevice('RTC', 'PNP0B00', 0, ports(PORT.rtc, RTC_PORTS), isaInterrupt(IRQ.rtc)),
    fixedDevice('KBD', 'PNP0303', 0, ...keyboardPorts, isaInterrupt(IRQ.keyboard)),
    fixedDevice('COM1', 'PNP0501', 1, ports(PORT.com1, UART_PORTS), isaInterrupt(IRQ.com1)),
    fixedDevice('COM2', 'PNP0501', 2, ports(PORT.com2, UART_PORTS), isaInterrupt(IRQ.com2)),
    fixedDevice('LPT', 'PNP0400', 1, ports(PORT.parallel, PARALLEL_PORTS), isaInterrupt(IRQ.parallel)),
  );
}

/** ACPI 6.5, section 6.2.13: with zero for its source, a route names an interrupt directly. */
function route({ device: number, pin, irq }: PciInterrupt): aml.Aml {
  return aml.list(...[(number << 16) | ANY_FUNCTION, pin, 0, irq].map(integer));
}

function pciRoot({ pciInterrupts }: Hardware): aml.Aml {
  const windows = resources(
    aml.forwarded('buses', 0, 0xff),
    aml.ports(PCI_CONFIG_ADDRESS, PCI_CONFIG_PORTS),
    aml.forwarded('ports', 0, PCI_CONFIG_ADDRESS - 1),
    aml.forwarded('ports', PCI_CONFIG_ADDRESS + PCI_CONFIG_PORTS, 0xffff),
    aml.forwarded('memory', ADDRESS.vgaWindow, ADDRESS.vgaWindow + VGA_WINDOW_BYTES - 1),
    aml.forwarded('memory', PCI_MEMORY.first, PCI_MEMORY.last),
  );
  const routes = aml.list(...pciInterrupts.map(route));
  return device(
    'PCI0',
    { _HID: eisaId('PNP0A03'), _UID: integer(0), _CRS: windows, _PRT: routes },
    isaBridge(),
  );
}

function virtioDevice({ index, base, ioApicPin }: VirtioSlot): aml.Aml {
  return device(`VIO${index}`, {
    _HID: aml.string('LNRO0005'),
    _UID: integer(index),
    _CCA: integer(1),
    _CRS: resources(aml.memory(base, VIRTIO_SLOT_BYTES), aml.levelInterrupt(ioApicPin)),
  });
}

export function dsdt(hardware: Hardware): Uint8Array {
  const processors = Array.from({ length: hardware.processors }, (_, index) =>
    device(`CPU${index}`, { _HID: aml.string('ACPI0007'), _UID: integer(index) }),
  );
  const systemBus = aml.scope(
    '\\_SB',
    ...processors,
    pciRoot(hardware),
    fixedDevice('HPET', 'PNP0103', 0, aml.memory(ADDRESS.hpet, HPET_BYTES)),
    ...hardware.virtioSlots.map(virtioDevice),
  );
  const softOff = aml.name('_S5', aml.list(...[SOFT_OFF, SOFT_OFF, 0, 0].map(integer)));
  return acpiTable('DSDT', REVISION, concat([systemBus, softOff]));
}
