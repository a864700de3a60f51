/* Disk throughput over virtio-mmio: writes 8 MiB in 64 KiB requests and reads it back in 16 KiB ones. */
#include "pc.h"

#define SLOTS 0xfeb00000ul
enum { SLOT_SIZE = 0x200, SLOT_COUNT = 8, BLOCK_DEVICE = 2 };
/* Virtio 1.2, 4.2.2. */
enum {
  DEVICE_ID = 0x08, DRIVER_FEATURES = 0x20, DRIVER_FEATURES_SELECT = 0x24, QUEUE_SELECT = 0x30, QUEUE_SIZE = 0x38,
  QUEUE_READY = 0x44, QUEUE_NOTIFY = 0x50, STATUS = 0x70, QUEUE_DESCRIPTORS = 0x80, QUEUE_DRIVER = 0x90,
  QUEUE_DEVICE = 0xa0,
};
enum { ACKNOWLEDGE = 1, DRIVER = 2, DRIVER_OK = 4, FEATURES_OK = 8 };
enum { FLUSH_FEATURE = 1 << 9 /* without it, every write must reach the host's disk */, VERSION_1_FEATURE = 1 };
enum { NEXT = 1, DEVICE_WRITES = 2, NO_INTERRUPT = 1 };
enum { READ, WRITE };
enum { ENTRIES = 4, SECTOR_SIZE = 512, SPAN = 8 * MIB, WRITE_SIZE = 64 * KIB, READ_SIZE = 16 * KIB };

static volatile struct { u64 address; u32 length; u16 flags, next; } descriptors[ENTRIES] __attribute__((aligned(16)));
static volatile struct { u16 flags, index, ring[ENTRIES]; } available = {.flags = NO_INTERRUPT};
static volatile struct { u16 flags, index; struct { u32 id, length; } ring[ENTRIES]; } used;
static word device;

#define REGISTER(offset) (*(volatile u32 *)(device + (offset)))

void prepare(void) {
  *page_entry(kernel_space, SLOTS) = SLOTS | PRESENT | WRITABLE;
  device = SLOTS + (SLOT_COUNT - 1) * SLOT_SIZE;
  while (REGISTER(DEVICE_ID) != BLOCK_DEVICE) device -= SLOT_SIZE;
  REGISTER(STATUS) = 0;
  REGISTER(STATUS) = ACKNOWLEDGE | DRIVER;
  REGISTER(DRIVER_FEATURES_SELECT) = 0, REGISTER(DRIVER_FEATURES) = FLUSH_FEATURE;
  REGISTER(DRIVER_FEATURES_SELECT) = 1, REGISTER(DRIVER_FEATURES) = VERSION_1_FEATURE;
  REGISTER(STATUS) = ACKNOWLEDGE | DRIVER | FEATURES_OK;
  REGISTER(QUEUE_SELECT) = 0, REGISTER(QUEUE_SIZE) = ENTRIES;
  REGISTER(QUEUE_DESCRIPTORS) = (word)descriptors;
  REGISTER(QUEUE_DRIVER) = (word)&available;
  REGISTER(QUEUE_DEVICE) = (word)&used;
  REGISTER(QUEUE_READY) = 1;
  REGISTER(STATUS) = ACKNOWLEDGE | DRIVER | FEATURES_OK | DRIVER_OK;
}

static void describe(u16 index, volatile void *buffer, u32 length, u16 flags) {
  descriptors[index].address = (word)buffer, descriptors[index].length = length;
  descriptors[index].flags = flags, descriptors[index].next = index + 1;
}

static u8 transfer(u32 type, u32 offset, u8 *buffer, u32 length) {
  static volatile struct { u32 type, reserved; u64 sector; } header;
  static volatile u8 status;
  header.type = type, header.sector = offset / SECTOR_SIZE;
  describe(0, &header, sizeof header, NEXT);
  describe(1, buffer, length, type == READ ? NEXT | DEVICE_WRITES : NEXT);
  describe(2, &status, sizeof status, DEVICE_WRITES);
  asm volatile("" ::: "memory");
  available.index++;
  REGISTER(QUEUE_NOTIFY) = 0;
  while (used.index != available.index) asm volatile("pause");
  asm volatile("" ::: "memory");
  return status;
}

u32 run_round(void) {
  static u32 round; /* in the data, so that what an earlier round wrote cannot pass for this one's */
  u32 checksum = 0;
  round++;
  for (u32 offset = 0; offset < SPAN; offset += WRITE_SIZE) {
    for (u32 at = 0; at < WRITE_SIZE; at += SECTOR_SIZE) *(u32 *)(arena + at) = offset + at + round;
    checksum += transfer(WRITE, offset, arena, WRITE_SIZE);
  }
  for (u32 offset = 0; offset < SPAN; offset += READ_SIZE) {
    checksum += transfer(READ, offset, arena, READ_SIZE);
    for (u32 at = 0; at < READ_SIZE; at += SECTOR_SIZE) checksum = mix(checksum, *(u32 *)(arena + at) - round);
  }
  return checksum;
}
