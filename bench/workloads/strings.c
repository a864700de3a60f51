/* rep movs and rep stos as kernels use them: whole pages, and short copies at any alignment. */
#include "workload.h"

enum { SPAN = 2 * MIB, LONGEST_COPY = 256 };

#define source (arena)
#define target (arena + SPAN)

static inline void copy_bytes(void *to, const void *from, word count) {
  asm volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(count)::"memory");
}

static inline void copy_page(void *to, const void *from) {
  word count = PAGE_SIZE / sizeof(u32);
  asm volatile("rep movsl" : "+D"(to), "+S"(from), "+c"(count)::"memory");
}

static inline void fill_page(void *to, u8 value) {
  word count = PAGE_SIZE;
  asm volatile("rep stosb" : "+D"(to), "+c"(count) : "a"(value) : "memory");
}

void prepare(void) {
  u32 seed = 8;
  for (u32 i = 0; i < SPAN; i++) source[i] = next_random(&seed);
}

u32 run_round(void) {
  u32 seed = 9, checksum = 0;
  for (u32 page = 0; page < SPAN; page += 2 * PAGE_SIZE) {
    fill_page(target + page, page / PAGE_SIZE);
    copy_page(target + page + PAGE_SIZE, source + page);
  }
  for (int copy = 0; copy < 8000; copy++) {
    u32 to = next_random(&seed) % (SPAN - LONGEST_COPY), from = next_random(&seed) % (SPAN - LONGEST_COPY);
    copy_bytes(target + to, source + from, seed >> 24);
  }
  for (u32 i = 0; i < SPAN; i += 509) checksum = mix(checksum, target[i]);
  return checksum;
}
