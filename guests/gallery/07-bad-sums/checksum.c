#include <stdint.h>

#define BUCKETS 8

/* Stirs the numbers below 10,000 into a few buckets, and adds those up. */
uint64_t checksum(void) {
  uint64_t buckets[BUCKETS] = {0};
  for (uint64_t n = 0; n < 10000; n++) buckets[n % BUCKETS] += n * n;
  uint64_t sum = 0;
  for (int i = 0; i < BUCKETS; i++) sum = 31 * sum + buckets[i];
  return sum;
}
