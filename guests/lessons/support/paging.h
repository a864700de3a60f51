/* Four-level page tables. Low memory is mapped to itself, so a physical address there is a pointer too. */
#pragma once
#include <stdint.h>

#define PAGE_SIZE 4096
#define TABLE_ENTRIES 512

/* The bits of an entry */
#define PAGE_PRESENT (1ull << 0)
#define PAGE_WRITABLE (1ull << 1)
#define PAGE_USER (1ull << 2)
#define PAGE_HUGE (1ull << 7) /* At level 3 or 2: the entry maps 1 GiB or 2 MiB, and has no table below it. */
#define PAGE_NO_EXECUTE (1ull << 63)
#define PAGE_ADDRESS 0x000ffffffffff000ull

#define NOT_MAPPED UINT64_MAX

/* Which entry an address selects in the table at a level: 4 is the PML4, and 1 is the page table. */
unsigned table_index(uint64_t address, int level);

/* The physical address that a virtual one leads to from this PML4, or NOT_MAPPED. */
uint64_t translate(const uint64_t *pml4, uint64_t address);

/* Maps a 4 KiB page to a frame, and adds the tables that are missing. PAGE_PRESENT need not be in `flags`.
   The address must not lie in a huge page. */
void map_page(uint64_t *pml4, uint64_t address, uint64_t frame, uint64_t flags);
