/* Runs a workload between two lines of output. The host times from one to the other. */
#include "platform.h"

extern const u32 rounds;

static void print(const char *text) {
  while (*text) put(*text++);
}

void drive(void) {
  for (u32 offset = 0; offset < ARENA_SIZE; offset += PAGE_SIZE) ((volatile u8 *)arena)[offset] = 0;
  prepare();
  print("start\n");
  u32 checksum = run_round(), agree = 1;
  for (u32 round = 1; round < rounds; round++) agree &= run_round() == checksum;
  print("checksum ");
  if (!agree) print("unstable:");
  for (int shift = 28; shift >= 0; shift -= 4) put("0123456789abcdef"[checksum >> shift & 15]);
  print("\n");
  finish();
}
