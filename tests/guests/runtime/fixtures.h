/* A page to experiment on, and a timer interrupt. */
#pragma once
#include "runtime.h"

#define BASE 0x8000000000ull /* PML4 slot 1 */
static volatile u64 l3[512] PAGE, l2[512] PAGE, l1[512] PAGE, frame[512] PAGE, other_frame[512] PAGE;

static inline void flush(void) { WRITE_CR(3, READ_CR(3)); }

static inline void map_frame(u64 flags) {
  pml4[1] = (u64)l3 | P | W | U;
  l3[0] = (u64)l2 | P | W | U;
  l2[0] = (u64)l1 | P | W | U;
  l1[0] = (u64)frame | flags;
  flush();
}

static inline void remap_pic(u8 first_mask, u8 second_mask) {
  outb(0x20, 0x11), outb(0x21, 0x20), outb(0x21, 4), outb(0x21, 1), outb(0x21, first_mask);
  outb(0xa0, 0x11), outb(0xa1, 0x28), outb(0xa1, 2), outb(0xa1, 1), outb(0xa1, second_mask);
}

static inline void start_timer(void) { outb(0x43, 0x34), outb(0x40, 0xa9), outb(0x40, 0x04); }
