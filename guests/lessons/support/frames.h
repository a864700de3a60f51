/* Physical memory, 4 KiB at a time. */
#pragma once
#include <stdint.h>

/* The physical address of a frame full of zeros. It is mapped to itself, and is never given back. */
uint64_t allocate_frame(void);
