/* One page of the address space, which can be pointed at any frame. */
#include "paging.h"
#include "x86.h"

#define WINDOW 0x8000000000

/* The window is the first page under slot 1 of the PML4, so it uses entry 0 of each of these. */
_Alignas(PAGE_SIZE) uint64_t pdpt[TABLE_ENTRIES], directory[TABLE_ENTRIES], table[TABLE_ENTRIES];

const char *look_at(uint64_t frame) {
  uint64_t *pml4 = (uint64_t *)(read_cr3() & PAGE_ADDRESS);
  table[0] = frame | PAGE_PRESENT;
  if (!(pml4[1] & PAGE_PRESENT)) {
    directory[0] = (uint64_t)table | PAGE_PRESENT;
    pdpt[0] = (uint64_t)directory | PAGE_PRESENT;
    pml4[1] = (uint64_t)pdpt | PAGE_PRESENT;
  }
  return (const char *)WINDOW;
}
