/* The system calls that let a process rearrange its own memory, and the limits on them. */
#include "kernel.h"

#define PERMISSIONS (PAGE_WRITABLE | PAGE_USER | PAGE_NO_EXECUTE)

static int check_address(uint64_t address) {
  if (!is_canonical(address)) return ERROR_NOT_CANONICAL;
  if (address >= UPPER_HALF_START) return ERROR_KERNEL_ADDRESS;
  return in_program(address) ? ERROR_PROGRAM_ADDRESS : 0;
}

int user_map(uint64_t address, uint64_t flags) {
  int error = check_address(address);
  if (error) return error;
  int level = flags & PAGE_LARGE ? LEVEL_PD : LEVEL_PT;
  /* Elsewhere, fork would have to copy it on write, and only knows how to do that for small pages. */
  if (level == LEVEL_PD && !in_sandbox(address)) return ERROR_LARGE_OUTSIDE_SANDBOX;
  if (!frames_to_spare(level_span(level) / PAGE_SIZE)) return ERROR_NO_MEMORY;
  return page_map_new(address, level, flags & (PERMISSIONS | PAGE_LARGE));
}

int user_unmap(uint64_t address) {
  int error = check_address(address);
  return error ? error : page_unmap(address);
}

int user_protect(uint64_t address, uint64_t flags) {
  int error = check_address(address);
  if (error) return error;
  uint64_t *entry = page_entry(address, page_level(address));
  if (!(*entry & PAGE_PRESENT)) return ERROR_NOT_MAPPED;
  flags &= PERMISSIONS;
  /* A frame that fork has shared must not become writable under the other process's feet. */
  if (flags & PAGE_WRITABLE && frame_is_shared(*entry & PAGE_FRAME)) {
    flags = (flags & ~PAGE_WRITABLE) | PAGE_COPY_ON_WRITE;
  }
  *entry = (*entry & ~(PERMISSIONS | PAGE_COPY_ON_WRITE)) | flags;
  invlpg(address);
  return 0;
}

int user_walk(uint64_t address, struct walk *walk) {
  if (!is_canonical(address)) return ERROR_NOT_CANONICAL;
  walk->last_level = page_level(address);
  for (int level = LEVEL_PML4; level >= walk->last_level; level--) {
    walk->entries[level] = *page_entry(address, level);
  }
  return 0;
}
