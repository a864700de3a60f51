#include "recursive.h"

/* Bits 48 to 63 of an address must repeat bit 47. */
static uint64_t canonical(uint64_t address) { return (int64_t)(address << 16) >> 16; }

/* The one time that we need the PML4's physical address as a pointer. */
void install_recursive_slot(void) {
  uint64_t frame = read_cr3() & PAGE_ADDRESS;
  uint64_t *pml4 = (uint64_t *)frame;
  pml4[RECURSIVE_SLOT] = frame | PAGE_PRESENT | PAGE_WRITABLE | PAGE_NO_EXECUTE;
}

/* A pointer to the entry that an address uses at a level: 4 is the PML4, and 1 is the page table. */
uint64_t *entry_for(uint64_t address, int level) {
  uint64_t indices = address % (1ull << 48);
  for (int turn = 0; turn < level; turn++) indices = RECURSIVE_SLOT << 39 | indices >> 9;
  /* The lowest three bits are left over from the old offset, and an entry has 8 bytes. */
  return (uint64_t *)canonical(indices & ~7ull);
}

/* Maps a 4 KiB page that is not mapped yet, and adds the tables that are missing. */
void map(uint64_t address, uint64_t frame, uint64_t flags) {
  /* Volatile, since the compiler cannot know that writing one entry makes the next one's table appear. */
  for (int level = 4; level > 1; level--) {
    volatile uint64_t *entry = entry_for(address, level);
    if (*entry & PAGE_PRESENT) continue;
    *entry = take_frame() | PAGE_PRESENT | PAGE_WRITABLE;
    volatile uint64_t *table = entry_for(address, level - 1) - table_index(address, level - 1);
    for (int i = 0; i < TABLE_ENTRIES; i++) table[i] = 0;
  }
  *(volatile uint64_t *)entry_for(address, 1) = frame | flags | PAGE_PRESENT;
}

/* Takes a 4 KiB page away, with effect from the next instruction. */
void unmap(uint64_t address) {
  *entry_for(address, 1) = 0;
  invlpg(address);
}
