/* The virtio console (virtio 1.2, 5.3): one queue for each direction. */
#include "virtio.h"

enum { RECEIVE_QUEUE, TRANSMIT_QUEUE };

static struct virtqueue receive, transmit;
static uint8_t typed[64];
static uint32_t taken; /* how many bytes of `typed` have been read */

/* A device cannot speak unless it has been given a buffer to speak into. */
static void listen(void) {
  taken = 0;
  queue_submit(&receive, &(struct buffer){typed, sizeof typed, .device_writes = true}, 1);
}

bool virtio_console_init(void) {
  virtio_device device = virtio_open(VIRTIO_CONSOLE);
  if (!device) return false;
  virtio_add_queue(device, RECEIVE_QUEUE, &receive, true);
  virtio_add_queue(device, TRANSMIT_QUEUE, &transmit, false);
  virtio_start(device);
  listen();
  return true;
}

int virtio_console_read(void) {
  while (queue_is_done(&receive)) {
    if (taken < queue_bytes_written(&receive)) return typed[taken++];
    listen();
  }
  return NO_KEY;
}

void virtio_console_write(const char *text, size_t length) {
  queue_submit(&transmit, &(struct buffer){text, length}, 1);
  queue_wait(&transmit);
}
