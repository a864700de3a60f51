#include "recursive.h"

/* The one time that we need the PML4's physical address as a pointer. */
void install_recursive_slot(void) {
  /* Your turn (1): point RECURSIVE_SLOT of the PML4 at the PML4. */
}

/* A pointer to the entry that an address uses at a level: 4 is the PML4, and 1 is the page table. */
uint64_t *entry_for(uint64_t address, int level) {
  /* Your turn (2): go through the recursive slot `level` times. */
  return NULL;
}

/* Maps a 4 KiB page that is not mapped yet, and adds the tables that are missing. */
void map(uint64_t address, uint64_t frame, uint64_t flags) {
  /* Your turn (3): link in and clear each missing table, from the top down. Then set the last entry. */
}

/* Takes a 4 KiB page away, with effect from the next instruction. */
void unmap(uint64_t address) {
  /* Your turn (4): clear the entry, and tell the TLB. */
}
