/** Where the virtio-mmio slots are: the window of QEMU's `microvm`. */

export const VIRTIO_SLOTS = 8;
export const VIRTIO_SLOT_BYTES = 0x200;
/** All slots share this input of the PICs. */
export const VIRTIO_PIC_IRQ = 11;
const FIRST_SLOT_BASE = 0xfeb00000;
const FIRST_SLOT_PIN = 16;

export interface VirtioSlot {
  readonly index: number;
  readonly base: number;
  /** Level-triggered, and high while asserted. */
  readonly ioApicPin: number;
}

/** The slot of the nth device: they are filled from the last. */
export function slotOfDevice(n: number): VirtioSlot {
  const index = VIRTIO_SLOTS - 1 - n;
  return { index, base: FIRST_SLOT_BASE + index * VIRTIO_SLOT_BYTES, ioApicPin: FIRST_SLOT_PIN + index };
}
