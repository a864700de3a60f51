/* A leaf function whose locals the compiler puts below RSP, unless it is told -mno-red-zone. */
#include "hangs.h"

static __attribute__((noinline)) u64 add_up(void) {
  volatile u64 counts[2] = {0, 0};
  while (ticks < 3) counts[0]++, counts[1]++;
  return counts[0] - counts[1];
}

void keeps_locals_below_rsp(void) { start_ticks(0xfe, 0xff), sti(), add_up(), idle(); }
