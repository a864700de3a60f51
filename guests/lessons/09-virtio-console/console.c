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
  /* Your turn (3): describe the text in descriptor 0 of `transmit`, offer it, and collect it. */
}

/* Waits for input, and gives the number of bytes that came. */
uint32_t console_read(char *buffer, uint32_t capacity) {
  /* Your turn (4): the same on `receive`, with a buffer that the device may write. */
  return 0;
}
