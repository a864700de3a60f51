/* The page tables of the current address space, reached through the recursive slot.

   One entry of the PML4 points at the PML4 itself. A walk that goes through it spends one of its four steps
   standing still, so it ends one level early, on a page table instead of a page. The result is that all the
   level 1 entries form one array at PAGE_TABLES, indexed by page number. */
#include "kernel.h"

#define TRANSLATED_BITS 0xffffffffffff
#define KERNEL_PAGE (PAGE_PRESENT | PAGE_GLOBAL)

/* The array is made of pages too, and the entries that map it are the level 2 entries. And so on upwards.
   An entry can be read only if those above it are present. */
uint64_t *page_entry(uint64_t address, int level) {
  for (int i = 0; i < level; i++) {
    address = PAGE_TABLES + (address & TRANSLATED_BITS) / PAGE_SIZE * sizeof(uint64_t);
  }
  return (uint64_t *)address;
}

/* The level at which the CPU's walk ends: at a page, or at an entry that is not present. */
int page_level(uint64_t address) {
  int level = LEVEL_PML4;
  while (level > LEVEL_PT && (*page_entry(address, level) & (PAGE_PRESENT | PAGE_LARGE)) == PAGE_PRESENT)
    level--;
  return level;
}

/* The CPU takes the strictest of all four levels. Parents are generous, so that a page's own entry decides.
 */
static uint64_t new_table(uint64_t address) {
  return frame_allocate(LEVEL_PT) | PAGE_PRESENT | PAGE_WRITABLE | (address < LOWER_HALF_END ? PAGE_USER : 0);
}

/* Nothing needs flushing here: the TLB never remembers that a page was absent. */
int page_map(uint64_t address, int level, uint64_t entry) {
  int reached = page_level(address);
  if (reached < level || *page_entry(address, reached) & PAGE_PRESENT) return ERROR_ALREADY_MAPPED;
  if (frames_free() < reached - level) return ERROR_NO_MEMORY;
  for (; reached > level; reached--) {
    *page_entry(address, reached) = new_table(address);
  }
  *page_entry(address, level) = entry | PAGE_PRESENT;
  return 0;
}

/* Maps a page to zeroed memory. */
int page_map_new(uint64_t address, int level, uint64_t flags) {
  uint64_t frame = frame_allocate(level);
  if (!frame) return ERROR_NO_MEMORY;
  int result = page_map(address, level, frame | flags);
  if (result < 0) frame_release(frame, level);
  return result;
}

static bool table_is_empty(uint64_t address, int level) {
  const uint64_t *table = page_entry(page_start(address, level + 1), level);
  for (int i = 0; i < TABLE_ENTRIES; i++) {
    if (table[i] & PAGE_PRESENT) return false;
  }
  return true;
}

/* Removes a page, and the tables that this leaves empty. Returns how many of those there were. */
int page_unmap(uint64_t address) {
  int level = page_level(address);
  uint64_t *entry = page_entry(address, level);
  if (!(*entry & PAGE_PRESENT)) return ERROR_NOT_MAPPED;
  frame_release(*entry & PAGE_FRAME, level);
  *entry = 0;
  invlpg(address);

  /* Every process points at the sandbox's PDPT, so that one stays. */
  int top = in_sandbox(address) ? LEVEL_PDPT : LEVEL_PML4;
  int freed = 0;
  for (; level < top && table_is_empty(address, level); level++, freed++) {
    uint64_t *parent = page_entry(address, level + 1);
    frame_release(*parent & PAGE_FRAME, LEVEL_PT);
    *parent = 0;
    invlpg((uint64_t)page_entry(address, level)); /* The table was itself a page, in the recursive slot. */
  }
  return freed;
}

static uint64_t kernel_page_flags(const char *page) {
  if (page < kernel_text || page >= kernel_end) return 0;
  if (page < kernel_rodata) return KERNEL_PAGE;
  if (page < kernel_data) return KERNEL_PAGE | PAGE_NO_EXECUTE;
  return KERNEL_PAGE | PAGE_NO_EXECUTE | PAGE_WRITABLE;
}

/* boot.S allowed everything everywhere. Keep only what is needed, with the least permission that works. */
void paging_init(uint64_t ram_end) {
  for (int i = 0; i < TABLE_ENTRIES; i++) {
    uint64_t frame = i * PAGE_SIZE;
    uint64_t flags = kernel_page_flags((char *)KERNEL_BASE + frame);
    *page_entry(KERNEL_BASE + frame, LEVEL_PT) = flags ? frame | flags : 0;
    invlpg(KERNEL_BASE + frame);
  }
  for (int i = 0; i < TABLE_ENTRIES; i++) {
    uint64_t frame = i * LARGE_PAGE_SIZE;
    uint64_t flags = KERNEL_PAGE | PAGE_LARGE | PAGE_WRITABLE | PAGE_NO_EXECUTE;
    *page_entry(DIRECT_MAP + frame, LEVEL_PD) = frame < ram_end ? frame | flags : 0;
  }
  *page_entry(PAGE_TABLES, LEVEL_PML4) |= PAGE_NO_EXECUTE;
  *page_entry(0, LEVEL_PML4) = 0;
  write_cr3(read_cr3());

  *page_entry(SANDBOX_START, LEVEL_PML4) = new_table(SANDBOX_START);
}
