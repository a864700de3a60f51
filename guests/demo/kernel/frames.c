/* Physical memory, in frames of 4 KiB. Each frame counts its users, and is free when it has none. */
#include "kernel.h"

#define MAX_FRAMES (128 * 1024 * 1024 / PAGE_SIZE)

/* Kept back from `map` and `fork`, so that running processes can still copy their data and grow stacks. */
#define RESERVE 96

static uint8_t users[MAX_FRAMES];
static uint64_t frame_count, free_count;
static uint64_t lowest_free; /* No frame below this one is free. */

static uint64_t frames_in(int level) { return level_span(level) / PAGE_SIZE; }

/* Returns where the memory that it manages ends. */
uint64_t frames_init(uint64_t ram_bytes) {
  frame_count = ram_bytes / PAGE_SIZE < MAX_FRAMES ? ram_bytes / PAGE_SIZE : MAX_FRAMES;
  lowest_free = kernel_physical(kernel_end) / PAGE_SIZE;
  memset(users, 1, lowest_free); /* the firmware's memory and our own image */
  free_count = frame_count - lowest_free;
  return frame_count * PAGE_SIZE;
}

static bool all_free(uint64_t first, uint64_t count) {
  for (uint64_t i = first; i < first + count; i++) {
    if (users[i]) return false;
  }
  return true;
}

/* Zeroed memory for a page at this level. A large page needs 512 frames in a row, aligned to its size. */
uint64_t frame_allocate(int level) {
  uint64_t count = frames_in(level);
  while (lowest_free < frame_count && users[lowest_free]) lowest_free++;
  for (uint64_t first = lowest_free - lowest_free % count; first + count <= frame_count; first += count) {
    if (!all_free(first, count)) continue;
    memset(&users[first], 1, count);
    free_count -= count;
    memset(frame_contents(first * PAGE_SIZE), 0, level_span(level));
    return first * PAGE_SIZE;
  }
  return 0;
}

void frame_share(uint64_t frame) { users[frame / PAGE_SIZE]++; }

void frame_release(uint64_t frame, int level) {
  uint64_t first = frame / PAGE_SIZE;
  for (uint64_t i = first; i < first + frames_in(level); i++) {
    if (--users[i] == 0) free_count++;
  }
  if (first < lowest_free) lowest_free = first;
}

bool frame_is_shared(uint64_t frame) { return users[frame / PAGE_SIZE] > 1; }
bool frames_to_spare(uint64_t count) { return free_count >= count + RESERVE; }
uint64_t frames_free(void) { return free_count; }
