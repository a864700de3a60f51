#include "frames.h"
#include "print.h"
#include "x86.h"

#define FRAME_SIZE 4096

/* A real kernel reads the loader's memory map. These 4 MiB are well clear of the kernel and its stack. */
#define FIRST_FRAME 0x800000
#define END_OF_FRAMES 0xc00000

static uint64_t next_frame = FIRST_FRAME;

uint64_t allocate_frame(void) {
  if (next_frame == END_OF_FRAMES) {
    print("Out of frames.\n");
    halt_forever();
  }
  uint64_t frame = next_frame;
  next_frame += FRAME_SIZE;
  /* RAM starts out holding anything, and in a page table that would be mappings. */
  __builtin_memset((void *)frame, 0, FRAME_SIZE);
  return frame;
}
