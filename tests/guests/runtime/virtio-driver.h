/* A virtio 1.x MMIO driver with one queue and one request at a time. */
#pragma once
#include "runtime.h"

enum {
  MAGIC = 0x00,
  VERSION = 0x04,
  DEVICE_ID = 0x08,
  FEATURES = 0x10,
  FEATURES_SEL = 0x14,
  DRIVER_FEATURES = 0x20,
  DRIVER_FEATURES_SEL = 0x24,
  QUEUE_SEL = 0x30,
  QUEUE_NUM_MAX = 0x34,
  QUEUE_NUM = 0x38,
  QUEUE_READY = 0x44,
  QUEUE_NOTIFY = 0x50,
  INTERRUPT_STATUS = 0x60,
  INTERRUPT_ACK = 0x64,
  STATUS = 0x70,
  QUEUE_DESC = 0x80,
  QUEUE_DRIVER = 0x90,
  QUEUE_DEVICE = 0xa0,
  SHM_SEL = 0xac,
  SHM_LEN = 0xb0,
  CONFIG = 0x100,
};
enum { NEXT = 1, WRITE = 2, INDIRECT = 4, SIZE = 8, CONSOLE = 3, BLOCK = 2 };
#define SLOTS 0xfeb00000ull
#define REG(offset) (*(volatile u32 *)(device + (offset)))

struct descriptor {
  u64 address;
  u32 length;
  u16 flags, next;
};
static volatile struct descriptor table[SIZE] PAGE, indirect[3] PAGE;
static volatile struct { u16 flags, index, ring[SIZE], event; } available PAGE;
static volatile struct {
  u16 flags, index;
  struct {
    u32 id, length;
  } ring[SIZE];
  u16 event;
} used PAGE;
static volatile struct {
  u32 type, reserved;
  u64 sector;
} header;
static volatile u8 data[1024], status;
static u64 device;

static void open(u32 id, u32 queue) {
  for (device = SLOTS; REG(DEVICE_ID) != id; device += 0x200)
    if (device == SLOTS + 7 * 0x200) print("no device %x\n", (u64)id), outb(0xf4, 1);
  REG(STATUS) = 0, REG(STATUS) = 3, REG(FEATURES_SEL) = 1;
  print("device %x: magic %x version %x VERSION_1 %x\n", (u64)id, (u64)REG(MAGIC), (u64)REG(VERSION),
        (u64)REG(FEATURES) & 1);
  REG(DRIVER_FEATURES_SEL) = 0, REG(DRIVER_FEATURES) = 1 << 28;
  REG(DRIVER_FEATURES_SEL) = 1, REG(DRIVER_FEATURES) = 1;
  REG(STATUS) = 11, REG(QUEUE_SEL) = queue, REG(QUEUE_NUM) = SIZE;
  available.index = used.index = 0;
  REG(QUEUE_DESC) = (u64)table, REG(QUEUE_DRIVER) = (u64)&available, REG(QUEUE_DEVICE) = (u64)&used;
  REG(QUEUE_DESC + 4) = 0, REG(QUEUE_DRIVER + 4) = 0, REG(QUEUE_DEVICE + 4) = 0;
  REG(QUEUE_READY) = 1, REG(STATUS) = 15;
  print("status %x ready %x\n", (u64)REG(STATUS), (u64)REG(QUEUE_READY));
}

static void submit(u32 queue) {
  available.ring[available.index % SIZE] = 0;
  available.index++;
  REG(QUEUE_NOTIFY) = queue;
  while (used.index != available.index) asm volatile("pause");
}

static u64 request(volatile struct descriptor *chain, u32 type, u64 sector) {
  header.type = type, header.sector = sector, status = 0xff;
  chain[0] = (struct descriptor){(u64)&header, 16, NEXT, 1};
  chain[1] = (struct descriptor){(u64)data, sizeof data, NEXT | (type == 1 ? 0 : WRITE), 2};
  chain[2] = (struct descriptor){(u64)&status, 1, WRITE, 0};
  if (chain == indirect) table[0] = (struct descriptor){(u64)indirect, sizeof indirect, INDIRECT, 0};
  submit(0);
  return status;
}
