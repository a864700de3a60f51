/* What all virtio drivers have in common: finding a device, agreeing with it, and passing it buffers. */
#include "virtio.h"

#define SLOTS_ADDRESS 0xfeb00000
enum { SLOTS = 8, SLOT_SIZE = 0x200 };

/* 4.2.2, as indices of 32-bit words */
enum {
  MAGIC = 0x00 / 4,
  VERSION = 0x04 / 4,
  DEVICE_ID = 0x08 / 4,
  DRIVER_FEATURES = 0x20 / 4,
  DRIVER_FEATURES_SELECT = 0x24 / 4,
  QUEUE_SELECT = 0x30 / 4,
  QUEUE_NUM = 0x38 / 4,
  QUEUE_READY = 0x44 / 4,
  QUEUE_NOTIFY = 0x50 / 4,
  INTERRUPT_STATUS = 0x60 / 4,
  INTERRUPT_ACKNOWLEDGE = 0x64 / 4,
  STATUS = 0x70 / 4,
  QUEUE_DESCRIPTORS = 0x80 / 4,
  QUEUE_AVAILABLE = 0x90 / 4,
  QUEUE_USED = 0xa0 / 4,
  CONFIG = 0x100 / 4,
};
enum { MAGIC_VALUE = 0x74726976 /* "virt" */, MODERN = 2, FEATURE_VERSION_1 = 32 };
enum { ACKNOWLEDGE = 1, DRIVER = 2, DRIVER_OK = 4, FEATURES_OK = 8 };
enum { DESCRIPTOR_NEXT = 1, DESCRIPTOR_WRITE = 2, AVAILABLE_NO_INTERRUPT = 1 };

static virtio_device opened[SLOTS];
static int opened_count;

void virtio_init(void) { page_map(VIRTIO_WINDOW, LEVEL_PT, SLOTS_ADDRESS | DEVICE_PAGE); }

/* 3.1.1: reset, say hello, and name the features that we will use. All modern devices offer VERSION_1. */
static bool negotiate(virtio_device device) {
  device[STATUS] = 0;
  device[STATUS] = ACKNOWLEDGE;
  device[STATUS] = ACKNOWLEDGE | DRIVER;
  device[DRIVER_FEATURES_SELECT] = FEATURE_VERSION_1 / 32;
  device[DRIVER_FEATURES] = 1 << FEATURE_VERSION_1 % 32;
  device[STATUS] = ACKNOWLEDGE | DRIVER | FEATURES_OK;
  return read32(&device[STATUS]) & FEATURES_OK;
}

/* The board fills its slots from the last, so that is where the first disk is. */
virtio_device virtio_open(enum virtio_device_id id) {
  for (int slot = SLOTS - 1; slot >= 0; slot--) {
    virtio_device device = (virtio_device)(VIRTIO_WINDOW + slot * SLOT_SIZE);
    if (read32(&device[MAGIC]) != MAGIC_VALUE || read32(&device[VERSION]) != MODERN ||
        read32(&device[DEVICE_ID]) != id)
      continue;
    if (negotiate(device)) return opened[opened_count++] = device;
  }
  return NULL;
}

/* A device knows nothing of page tables: every address that it is given is physical. */
static void set_address(virtio_device device, int low_register, const volatile void *variable) {
  device[low_register] = kernel_physical(variable);
  device[low_register + 1] = kernel_physical(variable) >> 32;
}

/* 4.2.3.2 */
void virtio_add_queue(virtio_device device, uint32_t number, struct virtqueue *queue, bool interrupts) {
  queue->device = device;
  queue->number = number;
  queue->available.flags = interrupts ? 0 : AVAILABLE_NO_INTERRUPT;
  device[QUEUE_SELECT] = number;
  device[QUEUE_NUM] = QUEUE_SIZE;
  set_address(device, QUEUE_DESCRIPTORS, queue->descriptors);
  set_address(device, QUEUE_AVAILABLE, &queue->available);
  set_address(device, QUEUE_USED, &queue->used);
  device[QUEUE_READY] = 1;
}

void virtio_start(virtio_device device) { device[STATUS] = ACKNOWLEDGE | DRIVER | FEATURES_OK | DRIVER_OK; }
uint32_t virtio_config(virtio_device device, int word) { return read32(&device[CONFIG + word]); }

/* The devices share one IRQ line, which stays up until each has been heard. Says if any had news. */
bool virtio_acknowledge_interrupts(void) {
  bool any = false;
  for (int i = 0; i < opened_count; i++) {
    uint32_t reasons = read32(&opened[i][INTERRUPT_STATUS]);
    if (!reasons) continue;
    opened[i][INTERRUPT_ACKNOWLEDGE] = reasons;
    any = true;
  }
  return any;
}

/* x86 keeps loads in order, and stores too. Only the compiler has to be told not to move them. */
static void barrier(void) { asm volatile("" ::: "memory"); }

/* 2.7.13: chain the buffers, put the chain's head in the ring, publish it, and ring the bell. */
void queue_submit(struct virtqueue *queue, const struct buffer *buffers, int count) {
  for (int i = 0; i < count; i++) {
    queue->descriptors[i] = (struct descriptor){
        .address = kernel_physical(buffers[i].start),
        .length = buffers[i].length,
        .flags = (i + 1 < count ? DESCRIPTOR_NEXT : 0) | (buffers[i].device_writes ? DESCRIPTOR_WRITE : 0),
        .next = i + 1,
    };
  }
  queue->available.ring[queue->available.index % QUEUE_SIZE] = 0;
  barrier();
  queue->available.index++;
  queue->device[QUEUE_NOTIFY] = queue->number;
}

bool queue_is_done(const struct virtqueue *queue) {
  bool done = queue->used.index == queue->available.index;
  barrier();
  return done;
}

void queue_wait(const struct virtqueue *queue) {
  while (!queue_is_done(queue)) asm volatile("pause");
}

uint32_t queue_bytes_written(const struct virtqueue *queue) {
  return queue->used.ring[(uint16_t)(queue->used.index - 1) % QUEUE_SIZE].length;
}
