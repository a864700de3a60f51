/* Random access to 48 MiB of 4 KiB pages, which no TLB covers: chasing links, and updating counters. */
#include "workload.h"

enum { LINKS = 16 * MIB / sizeof(u32), COUNTERS = 32 * MIB / sizeof(u32) };

#define links ((u32 *)arena)
#define counters (links + LINKS)

void prepare(void) {
  /* A linear congruential step with these constants visits every link before it repeats. */
  for (u32 i = 0; i < LINKS; i++) links[i] = (i * 1664525 + 1013904223) % LINKS;
}

u32 run_round(void) {
  u32 checksum = 0, link = 0;
  for (int hop = 0; hop < 30000; hop++) checksum = mix(checksum, link = links[link]);
  /* The second pass undoes the first, so every round starts from zeros. */
  for (int sign = 1; sign >= -1; sign -= 2) {
    u32 seed = 7;
    for (int update = 0; update < 150000; update++) {
      u32 bits = next_random(&seed);
      checksum = mix(checksum, counters[bits % COUNTERS] += sign * bits);
    }
  }
  return checksum;
}
