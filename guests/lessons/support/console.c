/* Each queue has one request out at a time, so descriptor 0 is always free. */
#include "console.h"

struct virtqueue receive, transmit;

bool console_init(void) {
  virtio_device device = virtio_find(VIRTIO_CONSOLE);
  if (!device || !virtio_negotiate(device)) return false;
  virtio_add_queue(device, RECEIVE_QUEUE, &receive);
  virtio_add_queue(device, TRANSMIT_QUEUE, &transmit);
  virtio_start(device);
  return true;
}

/* The text is the device's until the request comes back, so this waits for it. */
void console_write(const char *text, uint32_t length) {
  transmit.descriptors[0] = (struct descriptor){physical(text), length};
  queue_offer(&transmit, 0);
  queue_collect(&transmit);
}

/* Waits for input, and gives the number of bytes that came. */
uint32_t console_read(char *buffer, uint32_t capacity) {
  receive.descriptors[0] = (struct descriptor){physical(buffer), capacity, DESCRIPTOR_WRITE};
  queue_offer(&receive, 0);
  return queue_collect(&receive);
}
