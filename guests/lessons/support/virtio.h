/* What all virtio drivers have in common: the handshake, and the queue (virtio 1.2, 3.1.1 and 2.7). */
#pragma once
#include "virtio-mmio.h"
#include <stdbool.h>

enum { FEATURE_VERSION_1 = 32 }; /* the number of the bit */
enum { QUEUE_SIZE = 8 };         /* a power of two */

/* Bits of a descriptor's flags. */
enum {
  DESCRIPTOR_NEXT = 1,  /* The request goes on in descriptor `next`. */
  DESCRIPTOR_WRITE = 2, /* The device writes this buffer. Otherwise it reads it. */
};

struct descriptor {
  uint64_t address; /* physical */
  uint32_t length;
  uint16_t flags, next;
};

/* Only the driver writes this. `index` counts the requests offered so far, and wraps at 65,536. */
struct available_ring {
  uint16_t flags, index;
  uint16_t ring[QUEUE_SIZE]; /* each request's first descriptor */
  uint16_t used_event;
};

/* Only the device writes this. `index` counts the requests finished so far. */
struct used_ring {
  uint16_t flags, index;
  struct {
    uint32_t first_descriptor, bytes_written;
  } ring[QUEUE_SIZE];
  uint16_t available_event;
};

struct virtqueue {
  _Alignas(16) volatile struct descriptor descriptors[QUEUE_SIZE];
  volatile struct available_ring available;
  volatile struct used_ring used;
  /* The device knows nothing of the rest. */
  virtio_device device;
  uint32_t number;
  uint16_t collected; /* how far the driver has read the used ring */
};

/* A device does not use the page tables. The kernel's variables and stack are identity-mapped. */
static inline uint64_t physical(const volatile void *variable) { return (uint64_t)variable; }

/* x86 keeps loads in order, and stores too. Only the compiler has to be told not to move them. */
static inline void barrier(void) { __asm__ volatile("" : : : "memory"); }

bool virtio_negotiate(virtio_device device);
void virtio_add_queue(virtio_device device, uint32_t number, struct virtqueue *queue);
void virtio_start(virtio_device device);

void queue_offer(struct virtqueue *queue, uint16_t first_descriptor);
uint32_t queue_collect(struct virtqueue *queue);
