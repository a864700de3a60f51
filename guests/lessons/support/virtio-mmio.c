#include "virtio-mmio.h"

/* MMIO has no way to list devices: a kernel must be told where the board has its slots. */
#define FIRST_SLOT 0xfeb00000
enum { SLOTS = 8, SLOT_SIZE = 0x200 };
enum { MAGIC = 0x74726976 /* "virt" */, MODERN = 2 };

/* The board fills its slots from the last, so that is where the first disk is. */
virtio_device virtio_find(enum virtio_device_id id) {
  for (int slot = SLOTS - 1; slot >= 0; slot--) {
    virtio_device device = FIRST_SLOT + slot * SLOT_SIZE;
    if (virtio_read(device, MAGIC_VALUE) != MAGIC || virtio_read(device, VERSION) != MODERN) continue;
    if (virtio_read(device, DEVICE_ID) == id) return device;
  }
  return 0;
}

/* A register must be read whole. Even through `volatile`, a compiler may load just the byte that it tests. */
uint32_t virtio_read(virtio_device device, unsigned offset) {
  uint32_t value;
  __asm__ volatile("movl (%1), %0" : "=r"(value) : "r"(device + offset) : "memory");
  return value;
}

void virtio_write(virtio_device device, unsigned offset, uint32_t value) {
  __asm__ volatile("movl %0, (%1)" : : "r"(value), "r"(device + offset) : "memory");
}
