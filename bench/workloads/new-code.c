/* Keeps making code, as a JIT compiler does. Most of it runs once, and some becomes hot. For the memory benchmark. */
#include "workload.h"

enum { FUNCTIONS = 4000, BLOCKS = 4, FUNCTION_BYTES = 128, HOT_EVERY = 16, HOT_CALLS = 3000 };

static u8 *emit(u8 *at, u8 opcode, u32 immediate) {
  *at++ = opcode;
  for (int shift = 0; shift < 32; shift += 8) *at++ = immediate >> shift;
  return at;
}

static void write_function(u8 *at, u32 *seed) {
  at = emit(at, 0xb8, next_random(seed)); /* mov eax */
  for (int block = 0; block < BLOCKS; block++) {
    at = emit(at, 0x05, next_random(seed)); /* add eax */
    at = emit(at, 0x35, next_random(seed)); /* xor eax */
    *at++ = 0x78, *at++ = 5;                /* js over the next */
    at = emit(at, 0x2d, next_random(seed)); /* sub eax */
  }
  *at = 0xc3;
}

void prepare(void) {}

u32 run_round(void) {
  static u32 place;
  u32 seed = 6, checksum = 0;
  for (int made = 0; made < FUNCTIONS; made++) {
    u8 *code = arena + (place += FUNCTION_BYTES) % ARENA_SIZE;
    write_function(code, &seed);
    asm volatile("" ::: "memory");
    for (int call = made % HOT_EVERY ? 1 : HOT_CALLS; call > 0; call--) checksum = mix(checksum, ((u32(*)(void))code)());
  }
  return checksum;
}
