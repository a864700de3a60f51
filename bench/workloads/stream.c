/* Streaming through 48 MiB: a loop that the compiler vectorises, and a running sum that it cannot. */
#include "workload.h"

enum { COUNT = 16 * MIB / sizeof(u32) };

#define ARRAY(n) ((u32 *)arena + (n) * COUNT)

void prepare(void) {
  u32 seed = 6;
  for (u32 i = 0; i < 2 * COUNT; i++) ARRAY(0)[i] = next_random(&seed);
}

static NOINLINE void blend(u32 *restrict out, const u32 *restrict a, const u32 *restrict b) {
  for (u32 i = 0; i < COUNT; i++) out[i] = a[i] + (b[i] >> 3 ^ b[i]);
}

u32 run_round(void) {
  u32 *out = ARRAY(2), sum = 0, sum_of_sums = 0;
  blend(out, ARRAY(0), ARRAY(1));
  for (u32 i = 0; i < COUNT; i++) sum_of_sums ^= out[i] = sum += out[i];
  return mix(sum, sum_of_sums);
}
