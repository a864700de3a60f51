/* Four-level paging (Intel SDM vol. 3, 4.5). Level 4 is the PML4, level 1 a page table. */
#pragma once

#define PAGE_SIZE 4096
#define LARGE_PAGE_SIZE 0x200000
#define TABLE_ENTRIES 512

#define PAGE_PRESENT 0x001
#define PAGE_WRITABLE 0x002
#define PAGE_USER 0x004
#define PAGE_UNCACHED 0x018
#define PAGE_ACCESSED 0x020
#define PAGE_DIRTY 0x040
#define PAGE_LARGE 0x080
#define PAGE_GLOBAL 0x100
#define PAGE_COPY_ON_WRITE 0x200 /* The CPU ignores bits 9-11, so this one is ours. */
#define PAGE_NO_EXECUTE 0x8000000000000000
#define PAGE_FRAME 0x000ffffffffff000

/* A device's registers are not memory: every access must reach the device, so the page is not cached. */
#define DEVICE_PAGE (PAGE_WRITABLE | PAGE_UNCACHED | PAGE_NO_EXECUTE | PAGE_GLOBAL)

/* The error code of a page fault (SDM vol. 3, 4.7). */
#define FAULT_PRESENT 0x01
#define FAULT_WRITE 0x02
#define FAULT_FETCH 0x10

#ifndef __ASSEMBLER__
#include "layout.h"
#include <stdbool.h>
#include <stdint.h>

enum { LEVEL_PT = 1, LEVEL_PD, LEVEL_PDPT, LEVEL_PML4 };

/* How many bytes one entry at this level covers: 4 KiB, 2 MiB, 1 GiB or 512 GiB. */
static inline uint64_t level_span(int level) { return (uint64_t)PAGE_SIZE << 9 * (level - LEVEL_PT); }

static inline unsigned table_index(uint64_t address, int level) {
  return address / level_span(level) % TABLE_ENTRIES;
}

static inline uint64_t page_start(uint64_t address, int level) { return address & -level_span(level); }

/* Only 48 bits are translated. The 16 above them must be copies of bit 47. */
static inline bool is_canonical(uint64_t address) {
  return address < LOWER_HALF_END || address >= UPPER_HALF_START;
}

static inline bool in_sandbox(uint64_t address) { return address >= SANDBOX_START && address < SANDBOX_END; }
static inline bool in_heap(uint64_t address) { return address >= HEAP_START && address < HEAP_END; }
static inline bool in_stack(uint64_t address) { return address >= STACK_START && address < STACK_END; }

/* The pages that the shell cannot live without. */
static inline bool in_program(uint64_t address) {
  return (address >= USER_TEXT && address < HEAP_START) || in_stack(address);
}
#endif
