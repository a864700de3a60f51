/* The virtio block device (virtio 1.2, 5.2). */
#pragma once
#include "virtio.h"

enum { SECTOR_SIZE = 512 };
enum { REQUEST_QUEUE = 0 };

enum request_type { REQUEST_READ, REQUEST_WRITE };
enum request_status { REQUEST_OK, REQUEST_IO_ERROR, REQUEST_UNSUPPORTED };

struct request_header {
  uint32_t type, reserved;
  uint64_t sector;
};

bool disk_init(void);
uint64_t disk_sectors(void);

/* Each moves one sector, and says whether the device managed it. */
bool disk_read(uint64_t sector, void *to);
bool disk_write(uint64_t sector, const void *from);
