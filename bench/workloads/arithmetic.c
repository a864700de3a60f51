/* Register arithmetic: a ChaCha-style mixer, 64-bit multiplies, and Euclid's divisions. */
#include "workload.h"

void prepare(void) {}

static inline u32 rotate(u32 value, int count) { return value << count | value >> (32 - count); }

static inline void quarter_round(u32 *x, int a, int b, int c, int d) {
  x[a] += x[b], x[d] = rotate(x[d] ^ x[a], 16);
  x[c] += x[d], x[b] = rotate(x[b] ^ x[c], 12);
  x[a] += x[b], x[d] = rotate(x[d] ^ x[a], 8);
  x[c] += x[d], x[b] = rotate(x[b] ^ x[c], 7);
}

static NOINLINE void scramble(u32 *x) {
  for (int pass = 0; pass < 10; pass++) {
    quarter_round(x, 0, 4, 8, 12), quarter_round(x, 1, 5, 9, 13);
    quarter_round(x, 2, 6, 10, 14), quarter_round(x, 3, 7, 11, 15);
    quarter_round(x, 0, 5, 10, 15), quarter_round(x, 1, 6, 11, 12);
    quarter_round(x, 2, 7, 8, 13), quarter_round(x, 3, 4, 9, 14);
  }
}

static u32 greatest_common_divisor(u32 a, u32 b) {
  while (b) {
    u32 rest = a % b;
    a = b, b = rest;
  }
  return a;
}

u32 run_round(void) {
  u32 state[16], checksum = 0, seed = 1;
  for (int i = 0; i < 16; i++) state[i] = next_random(&seed);
  for (int block = 0; block < 10000; block++) {
    scramble(state);
    u64 product = state[0];
    for (int i = 0; i < 64; i++) product = (product ^ product >> 29) * 6364136223846793005ull + state[i % 16];
    checksum = mix(checksum, (u32)(product >> 32) + greatest_common_divisor(state[1], state[2]));
  }
  return checksum;
}
