#include "virtio.h"

/* Resets the device and asks for VERSION_1 alone. Says whether the device agreed. */
bool virtio_negotiate(virtio_device device) {
  /* Your turn (1): take STATUS from 0 to FEATURES_OK, and choose the features on the way. */
  return false;
}

/* Tells the device where the three parts of a queue are. They must be all zeros. */
void virtio_add_queue(virtio_device device, uint32_t number, struct virtqueue *queue) {
  queue->device = device;
  queue->number = number;
  /* Your turn (2): select the queue, give its size and its three addresses, and make it ready. */
}

/* Only after this may the device be notified. */
void virtio_start(virtio_device device) {
  /* Your turn (2): add the last bit to STATUS. */
}

/* Hands a request to the device. It may look as soon as the index moves, so all else comes first. */
void queue_offer(struct virtqueue *queue, uint16_t first_descriptor) {
  /* Your turn (3): fill the next slot of the available ring, move the index, and notify. */
}

/* Waits for the device to finish a request, and gives the number of bytes that it wrote. */
uint32_t queue_collect(struct virtqueue *queue) {
  /* Your turn (3): wait for the used index to pass `collected`, and take that slot. */
  return 0;
}
