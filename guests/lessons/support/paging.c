#include "paging.h"
#include "frames.h"
#include "x86.h"

/* How many low bits of an address are left once the table at this level has used its nine. */
unsigned bits_below(int level) { return 12 + 9 * (level - 1); }

unsigned table_index(uint64_t address, int level) { return (address >> bits_below(level)) % TABLE_ENTRIES; }

uint64_t translate(const uint64_t *pml4, uint64_t address) {
  const uint64_t *table = pml4;
  for (int level = 4;; level--) {
    uint64_t entry = table[table_index(address, level)];
    if (!(entry & PAGE_PRESENT)) return NOT_MAPPED;
    if (level == 1 || (entry & PAGE_HUGE)) {
      uint64_t offset_mask = (1ull << bits_below(level)) - 1;
      return (entry & PAGE_ADDRESS & ~offset_mask) | (address & offset_mask);
    }
    table = (const uint64_t *)(entry & PAGE_ADDRESS);
  }
}

void map_page(uint64_t *pml4, uint64_t address, uint64_t frame, uint64_t flags) {
  uint64_t *table = pml4;
  for (int level = 4; level > 1; level--) {
    uint64_t *entry = &table[table_index(address, level)];
    if (!(*entry & PAGE_PRESENT)) *entry = allocate_frame() | PAGE_PRESENT;
    /* A page gets only the rights that every level grants, so the upper levels must not stand in its way. */
    *entry |= flags & (PAGE_WRITABLE | PAGE_USER);
    table = (uint64_t *)(*entry & PAGE_ADDRESS);
  }
  table[table_index(address, 1)] = frame | flags | PAGE_PRESENT;
  /* The TLB may remember what was mapped here before. */
  invlpg(address);
}
