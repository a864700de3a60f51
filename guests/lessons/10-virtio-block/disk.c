#include "disk.h"

virtio_device device;
struct virtqueue requests;

bool disk_init(void) {
  /* Your turn (1): find the device, negotiate, add `requests` as its queue, and start it. */
  return false;
}

uint64_t disk_sectors(void) {
  /* Your turn (2): read both halves of the number at CONFIG. */
  return 0;
}

bool disk_read(uint64_t sector, void *to) {
  /* Your turn (3): chain a header, the buffer and a status byte. Offer the chain, and collect it. */
  return false;
}

bool disk_write(uint64_t sector, const void *from) {
  /* Your turn (4): the same, with the data going the other way. */
  return false;
}
