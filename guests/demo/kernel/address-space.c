/* A process's memory: loading it, copying it lazily, and supplying pages when they fault.
   The recursive slot reaches only the current tables, so other spaces are reached by the direct map. */
#include "kernel.h"

#define DATA_PAGE (PAGE_USER | PAGE_WRITABLE | PAGE_NO_EXECUTE)

static void map_image(uint64_t start, const char *end, const char *frames, uint64_t flags) {
  for (uint64_t offset = 0; start + offset < (uint64_t)end; offset += PAGE_SIZE) {
    uint64_t frame = (uint64_t)frames + offset;
    if (page_map(start + offset, LEVEL_PT, frame | flags) == 0) frame_share(frame);
  }
}

/* The shell runs from where the boot loader put it. Its data is copied when written, so it can start afresh.
 */
void space_load_program(void) {
  map_image(USER_TEXT, user_text_end, user_text_frames, PAGE_USER);
  map_image(USER_DATA, user_data_end, user_data_frames, PAGE_USER | PAGE_NO_EXECUTE | PAGE_COPY_ON_WRITE);
}

static bool is_private(const uint64_t *table, int index, int level) {
  if (level == LEVEL_PML4 && (index == SANDBOX_SLOT || index >= TABLE_ENTRIES / 2)) return false;
  return table[index] & PAGE_PRESENT;
}

static uint64_t count_tables(uint64_t frame, int level) {
  const uint64_t *table = frame_contents(frame);
  uint64_t count = 1;
  for (int i = 0; level > LEVEL_PT && i < TABLE_ENTRIES; i++) {
    if (is_private(table, i, level)) count += count_tables(table[i] & PAGE_FRAME, level - 1);
  }
  return count;
}

/* Copies tables but not pages. Those become read-only on both sides, until one side writes. */
static uint64_t copy_table(uint64_t original_frame, int level) {
  uint64_t copy_frame = frame_allocate(LEVEL_PT);
  uint64_t *original = frame_contents(original_frame), *copy = frame_contents(copy_frame);
  for (int i = 0; i < TABLE_ENTRIES; i++) {
    if (!is_private(original, i, level)) {
      copy[i] = original[i];
    } else if (level > LEVEL_PT) {
      copy[i] = copy_table(original[i] & PAGE_FRAME, level - 1) | (original[i] & ~PAGE_FRAME);
    } else {
      if (original[i] & PAGE_WRITABLE) original[i] = (original[i] & ~PAGE_WRITABLE) | PAGE_COPY_ON_WRITE;
      frame_share(original[i] & PAGE_FRAME);
      copy[i] = original[i];
    }
  }
  return copy_frame;
}

/* Returns the PML4 of a copy of the current space, or 0 if memory is short. */
uint64_t space_fork(void) {
  if (!frames_to_spare(count_tables(read_cr3(), LEVEL_PML4))) return 0;
  uint64_t pml4 = copy_table(read_cr3(), LEVEL_PML4);
  uint64_t *recursive = (uint64_t *)frame_contents(pml4) + RECURSIVE_SLOT;
  *recursive = pml4 | (*recursive & ~PAGE_FRAME); /* It must lead to the copy, not the original. */
  write_cr3(read_cr3());                          /* The TLB still says that our pages are writable. */
  return pml4;
}

static void clear_table(uint64_t frame, int level) {
  uint64_t *table = frame_contents(frame);
  for (int i = 0; i < TABLE_ENTRIES; i++) {
    if (!is_private(table, i, level)) continue;
    if (level > LEVEL_PT) clear_table(table[i] & PAGE_FRAME, level - 1);
    frame_release(table[i] & PAGE_FRAME, LEVEL_PT);
    table[i] = 0;
  }
}

/* Gives up all the private pages and tables under a PML4. */
void space_clear(uint64_t pml4) {
  clear_table(pml4, LEVEL_PML4);
  write_cr3(read_cr3());
}

static bool copy_on_write(uint64_t address, uint64_t *entry) {
  uint64_t frame = *entry & PAGE_FRAME;
  /* The last user of a frame has nobody to protect, and simply keeps it. */
  if (frame_is_shared(frame)) {
    uint64_t copy = frame_allocate(LEVEL_PT);
    if (!copy) return false;
    memcpy(frame_contents(copy), frame_contents(frame), PAGE_SIZE);
    frame_release(frame, LEVEL_PT);
    frame = copy;
  }
  *entry = frame | (*entry & ~(PAGE_FRAME | PAGE_COPY_ON_WRITE)) | PAGE_WRITABLE;
  invlpg(address);
  return true;
}

/* Two kinds of page fault are no mistake of the process: the kernel had only put off some work. */
bool space_resolve_fault(uint64_t address, bool write) {
  uint64_t *entry = page_entry(address, page_level(address));
  if (!(*entry & PAGE_PRESENT)) {
    bool on_demand = in_stack(address) || (in_heap(address) && frames_to_spare(1));
    return on_demand && page_map_new(address, LEVEL_PT, DATA_PAGE) == 0;
  }
  return write && *entry & PAGE_USER && *entry & PAGE_COPY_ON_WRITE && copy_on_write(address, entry);
}

/* May the process itself use this memory? The kernel asks before it follows a pointer from ring 3. */
bool space_allows(uint64_t address, uint64_t length, bool write) {
  if (address >= LOWER_HALF_END || length > LOWER_HALF_END - address) return false;
  uint64_t needed = PAGE_PRESENT | PAGE_USER | (write ? PAGE_WRITABLE : 0);
  for (uint64_t page = page_start(address, LEVEL_PT); page < address + length; page += PAGE_SIZE) {
    if ((*page_entry(page, page_level(page)) & needed) != needed && !space_resolve_fault(page, write))
      return false;
  }
  return true;
}
