#include "paging.h"
#include "frames.h"
#include "x86.h"

/* How many low bits of an address are left once the table at this level has used its nine. */
unsigned bits_below(int level) { return 12 + 9 * (level - 1); }

unsigned table_index(uint64_t address, int level) {
  /* Your turn (1): return the nine bits of the address that this level uses. */
  return 0;
}

uint64_t translate(const uint64_t *pml4, uint64_t address) {
  /* Your turn (2): walk down from the PML4, as the processor does. */
  return NOT_MAPPED;
}

void map_page(uint64_t *pml4, uint64_t address, uint64_t frame, uint64_t flags) {
  /* Your turn (3): walk down to level 1, adding tables on the way, and write the page's entry. */

  /* Your turn (4): the TLB may remember what was mapped here before. */
}
