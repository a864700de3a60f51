#include "virtio.h"

static void add_status(virtio_device device, uint32_t bit) {
  virtio_write(device, STATUS, virtio_read(device, STATUS) | bit);
}

/* Resets the device and asks for VERSION_1 alone. Says whether the device agreed. */
bool virtio_negotiate(virtio_device device) {
  virtio_write(device, STATUS, 0);
  add_status(device, ACKNOWLEDGE);
  add_status(device, DRIVER);

  virtio_write(device, DEVICE_FEATURES_SELECT, FEATURE_VERSION_1 / 32);
  uint32_t accepted = virtio_read(device, DEVICE_FEATURES) & (1 << FEATURE_VERSION_1 % 32);
  if (!accepted) return false;
  virtio_write(device, DRIVER_FEATURES_SELECT, FEATURE_VERSION_1 / 32);
  virtio_write(device, DRIVER_FEATURES, accepted);

  /* A device refuses by leaving the bit clear. */
  add_status(device, FEATURES_OK);
  return virtio_read(device, STATUS) & FEATURES_OK;
}

static void write_address(virtio_device device, unsigned offset, const volatile void *part) {
  virtio_write(device, offset, physical(part));
  virtio_write(device, offset + 4, physical(part) >> 32);
}

/* Tells the device where the three parts of a queue are. They must be all zeros. */
void virtio_add_queue(virtio_device device, uint32_t number, struct virtqueue *queue) {
  queue->device = device;
  queue->number = number;
  virtio_write(device, QUEUE_SELECT, number);
  virtio_write(device, QUEUE_NUM, QUEUE_SIZE);
  write_address(device, QUEUE_DESCRIPTORS, queue->descriptors);
  write_address(device, QUEUE_AVAILABLE, &queue->available);
  write_address(device, QUEUE_USED, &queue->used);
  virtio_write(device, QUEUE_READY, 1);
}

/* Only after this may the device be notified. */
void virtio_start(virtio_device device) { add_status(device, DRIVER_OK); }

/* Hands a request to the device. It may look as soon as the index moves, so all else comes first. */
void queue_offer(struct virtqueue *queue, uint16_t first_descriptor) {
  queue->available.ring[queue->available.index % QUEUE_SIZE] = first_descriptor;
  barrier();
  queue->available.index++;
  virtio_write(queue->device, QUEUE_NOTIFY, queue->number);
}

/* Waits for the device to finish a request, and gives the number of bytes that it wrote. */
uint32_t queue_collect(struct virtqueue *queue) {
  while (queue->used.index == queue->collected) __asm__ volatile("pause");
  barrier();
  return queue->used.ring[queue->collected++ % QUEUE_SIZE].bytes_written;
}
