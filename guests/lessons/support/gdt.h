/* The global descriptor table, and the task state segment that it points to. */
#pragma once

/* A selector is an entry's offset in the GDT, plus a ring in the low two bits. Entry 1 is left empty.
   The order of the four segments is the one that syscall and sysret assume. */
#define KERNEL_CODE_SELECTOR 0x10
#define KERNEL_DATA_SELECTOR 0x18
#define USER_DATA_SELECTOR (0x20 | 3)
#define USER_CODE_SELECTOR (0x28 | 3)
#define TSS_SELECTOR 0x30

#ifndef __ASSEMBLER__
#include <stdint.h>

/* In long mode, a TSS is only a list of stacks to switch to. */
struct __attribute__((packed)) tss {
  uint32_t reserved0;
  uint64_t rsp[3]; /* rsp[0] is where a trap from ring 3 lands. */
  uint64_t reserved1;
  uint64_t ist[7]; /* ist[n - 1] is where a gate with IST number n lands, from any ring. */
  uint16_t reserved2[5];
  uint16_t io_bitmap_offset;
};

extern struct tss tss;

/* Loads the GDT, the segment registers and TR. The TSS's stacks are left to the caller. */
void gdt_init(void);
#endif
