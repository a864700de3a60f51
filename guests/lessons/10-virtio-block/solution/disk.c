#include "disk.h"

virtio_device device;
struct virtqueue requests;

bool disk_init(void) {
  device = virtio_find(VIRTIO_BLOCK);
  if (!device || !virtio_negotiate(device)) return false;
  virtio_add_queue(device, REQUEST_QUEUE, &requests);
  virtio_start(device);
  return true;
}

/* The configuration begins with the capacity, which has 64 bits and is read in two halves. */
uint64_t disk_sectors(void) {
  return virtio_read(device, CONFIG) | (uint64_t)virtio_read(device, CONFIG + 4) << 32;
}

/* The header and the status may live on the stack only because we wait until the device is done with them. */
static bool transfer(enum request_type type, uint64_t sector, const void *data) {
  struct request_header header = {.type = type, .sector = sector};
  uint8_t status = REQUEST_IO_ERROR;
  uint16_t direction = type == REQUEST_READ ? DESCRIPTOR_WRITE : 0;

  requests.descriptors[0] = (struct descriptor){physical(&header), sizeof header, DESCRIPTOR_NEXT, 1};
  requests.descriptors[1] = (struct descriptor){physical(data), SECTOR_SIZE, direction | DESCRIPTOR_NEXT, 2};
  requests.descriptors[2] = (struct descriptor){physical(&status), sizeof status, DESCRIPTOR_WRITE};
  queue_offer(&requests, 0);
  queue_collect(&requests);
  return status == REQUEST_OK;
}

bool disk_read(uint64_t sector, void *to) { return transfer(REQUEST_READ, sector, to); }
bool disk_write(uint64_t sector, const void *from) { return transfer(REQUEST_WRITE, sector, from); }
