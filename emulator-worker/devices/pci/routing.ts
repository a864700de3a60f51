/** Which function sits in which slot, and how the slots' interrupt pins are wired: all as in QEMU's `pc`. */

export const PCI_SLOT = { hostBridge: 0, piix: 1, vga: 2, firstVirtio: 3 } as const;
export const PIIX_FUNCTION = { isa: 0, ide: 1, power: 3 } as const;

/** The ISA IRQs to which the firmware steers the four wires PIRQA# to PIRQD#. */
export const PIRQ_IRQS: readonly number[] = [10, 10, 11, 11];

/** The wire that a pin is on, with INTA# and PIRQA# as 0. Each slot shifts by one, to spread the load. */
export function pirqOf(slot: number, pin: number): number {
  return (slot - PCI_SLOT.piix + pin + PIRQ_IRQS.length) % PIRQ_IRQS.length;
}

/** The IRQ of a pin until a guest steers it elsewhere. It is also the I/O APIC's pin: level, active high. */
export function pciIrqOf(slot: number, pin: number): number {
  return PIRQ_IRQS[pirqOf(slot, pin)];
}
