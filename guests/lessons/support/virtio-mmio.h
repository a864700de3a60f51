/* The registers of a virtio device on the MMIO transport (virtio 1.2, 4.2.2). */
#pragma once
#include <stdint.h>

enum virtio_register {
  MAGIC_VALUE = 0x00,
  VERSION = 0x04,
  DEVICE_ID = 0x08,
  DEVICE_FEATURES = 0x10,        /* 32 of the bits on offer */
  DEVICE_FEATURES_SELECT = 0x14, /* which 32: 0 for bits 0-31, 1 for bits 32-63 */
  DRIVER_FEATURES = 0x20,
  DRIVER_FEATURES_SELECT = 0x24,
  QUEUE_SELECT = 0x30, /* which queue the other QUEUE_ registers mean, except QUEUE_NOTIFY */
  QUEUE_NUM_MAX = 0x34,
  QUEUE_NUM = 0x38,
  QUEUE_READY = 0x44,
  QUEUE_NOTIFY = 0x50,
  STATUS = 0x70,
  QUEUE_DESCRIPTORS = 0x80, /* These three have 64 bits: the high half is 4 bytes on. */
  QUEUE_AVAILABLE = 0x90,
  QUEUE_USED = 0xa0,
  CONFIG = 0x100, /* From here on, the layout depends on the kind of device. */
};

/* Bits of STATUS. */
enum { ACKNOWLEDGE = 1, DRIVER = 2, DRIVER_OK = 4, FEATURES_OK = 8 };

enum virtio_device_id { VIRTIO_BLOCK = 2, VIRTIO_CONSOLE = 3 };

/* The address of a device's first register. */
typedef uint64_t virtio_device;

/* Gives 0 if the machine has no such device. */
virtio_device virtio_find(enum virtio_device_id id);

uint32_t virtio_read(virtio_device device, unsigned offset);
void virtio_write(virtio_device device, unsigned offset, uint32_t value);
