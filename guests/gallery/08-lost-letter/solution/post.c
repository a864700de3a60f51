/* The half of a virtio console driver that sends. */
#include "paging.h"
#include "virtio.h"
#include "x86.h"

#define TRANSMIT_QUEUE 1

struct virtqueue outbox;

bool post_open(void) {
  virtio_device device = virtio_find(VIRTIO_CONSOLE);
  if (!device || !virtio_negotiate(device)) return false;
  virtio_add_queue(device, TRANSMIT_QUEUE, &outbox);
  virtio_start(device);
  return true;
}

/* The text must lie within one page. */
void post(const char *text, uint32_t length) {
  const uint64_t *pml4 = (uint64_t *)(read_cr3() & PAGE_ADDRESS);
  outbox.descriptors[0] = (struct descriptor){translate(pml4, (uint64_t)text), length};
  queue_offer(&outbox, 0);
  queue_collect(&outbox);
}
