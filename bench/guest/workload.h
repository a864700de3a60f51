/* What every workload provides and may use. It is built for a bare 64- or 32-bit PC, and for Linux. */
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef unsigned long word; /* as wide as a pointer */

#define KIB 1024u
#define MIB (1024 * KIB)
#define PAGE_SIZE (4 * KIB)
#define NOINLINE __attribute__((noinline))

/* Zeroed memory in 4 KiB pages, all touched before the clock starts. */
#define ARENA_SIZE (64 * MIB)
extern u8 arena[ARENA_SIZE];

/* Runs once, before the clock starts. */
void prepare(void);
/* Runs many times, and gives the same checksum each time, whatever the width of a pointer. */
u32 run_round(void);

/* Marsaglia's xorshift generator. */
static inline u32 next_random(u32 *state) {
  *state ^= *state << 13;
  *state ^= *state >> 17;
  return *state ^= *state << 5;
}

/* One step of FNV-1a, a word at a time, rotated so that high bits reach the low ones. */
static inline u32 mix(u32 checksum, u32 value) { return ((checksum << 5 | checksum >> 27) ^ value) * 16777619; }
