/* The virtio disk (virtio 1.2, 5.2). A request is a chain of three buffers: header, data and status. */
#include "virtio.h"

enum { REQUEST_READ, REQUEST_WRITE };
enum { STATUS_OK = 0 };
enum { CAPACITY_LOW, CAPACITY_HIGH };
enum { SECTORS_PER_BLOCK = BLOCK_SIZE / 512 };

static struct virtqueue requests;
static uint64_t sectors;

bool disk_init(void) {
  virtio_device device = virtio_open(VIRTIO_BLOCK);
  if (!device) return false;
  virtio_add_queue(device, 0, &requests, false);
  virtio_start(device);
  sectors = virtio_config(device, CAPACITY_LOW) | (uint64_t)virtio_config(device, CAPACITY_HIGH) << 32;
  return true;
}

uint64_t disk_blocks(void) { return sectors / SECTORS_PER_BLOCK; }

/* We did not ask for the FLUSH feature, so a write is safely stored by the time it completes (5.2.6.2). */
static bool transfer(uint32_t type, uint64_t block, const void *data) {
  static struct {
    uint32_t type, reserved;
    uint64_t sector;
  } header;
  static uint8_t status;

  header.type = type;
  header.sector = block * SECTORS_PER_BLOCK;
  struct buffer request[] = {
      {&header, sizeof header},
      {data, BLOCK_SIZE, .device_writes = type == REQUEST_READ},
      {&status, sizeof status, .device_writes = true},
  };
  queue_submit(&requests, request, COUNT(request));
  queue_wait(&requests);
  return status == STATUS_OK;
}

bool disk_read(uint64_t block, void *to) { return transfer(REQUEST_READ, block, to); }
bool disk_write(uint64_t block, const void *from) { return transfer(REQUEST_WRITE, block, from); }
