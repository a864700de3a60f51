/** What varies from one machine to the next in the ACPI and MP tables. */
import { IRQ } from '../../devices/pc-layout.ts';
import { VIRTIO_PIC_IRQ, type VirtioSlot } from '../../devices/virtio/slots.ts';

export interface PciInterrupt {
  readonly device: number;
  /** 0 is INTA#. */
  readonly pin: number;
  /** On the PICs, and the I/O APIC's pin too. */
  readonly irq: number;
}

export interface Hardware {
  /** Their APIC identifiers count from zero. */
  readonly processors: number;
  readonly virtioSlots: readonly VirtioSlot[];
  readonly pciInterrupts: readonly PciInterrupt[];
}

export const IO_APIC_ID = 0;
/** The local APICs' input that carries NMI. */
export const NMI_INPUT = 1;
/** In the flags of an interrupt entry, which the MADT took over from the MP table. */
export const INTERRUPT_FLAGS = { asTheBus: 0, levelHigh: 0b1101 } as const;

/** The two that the PIIX steers PCI interrupts to, and the SCI. Virtio-mmio shares one of them. */
export const LEVEL_TRIGGERED_IRQS: readonly number[] = [IRQ.acpi, 10, VIRTIO_PIC_IRQ];
