/* Virtio devices on the MMIO transport. Section numbers are those of the virtio 1.2 specification. */
#pragma once
#include "kernel.h"

enum virtio_device_id { VIRTIO_BLOCK = 2, VIRTIO_CONSOLE = 3 };

/* A device's 32-bit registers. */
typedef volatile uint32_t *virtio_device;

#define QUEUE_SIZE 4

/* One piece of a request. */
struct buffer {
  const volatile void *start; /* in the kernel's own variables */
  uint32_t length;
  bool device_writes;
};

/* 2.7: the driver describes buffers and offers them in one ring; the device gives them back in another.
   This driver has one request out at a time on each queue, so every request starts at descriptor 0. */
struct virtqueue {
  _Alignas(16) volatile struct descriptor {
    uint64_t address;
    uint32_t length;
    uint16_t flags, next;
  } descriptors[QUEUE_SIZE];
  volatile struct { uint16_t flags, index, ring[QUEUE_SIZE], unused; } available;
  volatile struct {
    uint16_t flags, index;
    struct {
      uint32_t id, length;
    } ring[QUEUE_SIZE];
    uint16_t unused;
  } used;
  virtio_device device;
  uint32_t number;
};

virtio_device virtio_open(enum virtio_device_id id);
void virtio_add_queue(virtio_device device, uint32_t number, struct virtqueue *queue, bool interrupts);
void virtio_start(virtio_device device);
uint32_t virtio_config(virtio_device device, int word);

void queue_submit(struct virtqueue *queue, const struct buffer *buffers, int count);
bool queue_is_done(const struct virtqueue *queue);
void queue_wait(const struct virtqueue *queue);
uint32_t queue_bytes_written(const struct virtqueue *queue);
