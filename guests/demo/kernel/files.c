/* The file system that shared/disk-format.h describes. Every change goes straight to the disk. */
#include "kernel.h"

/* Other formats may start with zeros, but all the common ones have something in their first or last MiB. */
#define BLANK_CHECK_BLOCKS (1024 * 1024 / BLOCK_SIZE)

static struct directory {
  char signature[DIRECTORY_OFFSET];
  struct directory_entry entries[MAX_FILES];
  char unused[BLOCK_SIZE - DIRECTORY_OFFSET - MAX_FILES * sizeof(struct directory_entry)];
} directory;

static uint64_t block[BLOCK_SIZE / sizeof(uint64_t)];
static int mount_error; /* Unless it is 0, the disk is left alone. */

static bool block_is_blank(uint64_t number) {
  if (!disk_read(number, block)) return false;
  uint64_t bits = 0;
  for (size_t i = 0; i < COUNT(block); i++) bits |= block[i];
  return bits == 0;
}

static bool disk_is_blank(void) {
  for (uint64_t i = 0; i < BLANK_CHECK_BLOCKS && 2 * i < disk_blocks(); i++) {
    if (!block_is_blank(i) || !block_is_blank(disk_blocks() - 1 - i)) return false;
  }
  return true;
}

static bool directory_is_sound(void) {
  for (int slot = 0; slot < MAX_FILES; slot++) {
    const struct directory_entry *entry = &directory.entries[slot];
    if (entry->name[NAME_SIZE - 1] || entry->size > BLOCK_SIZE) return false;
  }
  return same_text(DISK_SIGNATURE, directory.signature);
}

static int mount(void) {
  if (!disk_init()) return ERROR_NO_DISK;
  if (!disk_blocks() || !disk_read(0, &directory)) return ERROR_FOREIGN_DISK;
  if (directory_is_sound()) return 0;
  if (!disk_is_blank()) return ERROR_FOREIGN_DISK;
  copy_text(directory.signature, DISK_SIGNATURE);
  if (!disk_write(0, &directory)) return ERROR_DISK_FAILED;
  kernel_print("The disk was blank, and has been formatted.\n");
  return 0;
}

void files_init(void) { mount_error = mount(); }

/* Returns the slot that has this name. A free slot has the empty name. */
static int find(const char *name) {
  if (mount_error) return mount_error;
  for (int slot = 0; slot < MAX_FILES && slot + 1 < disk_blocks(); slot++) {
    if (same_text(directory.entries[slot].name, name)) return slot;
  }
  return ERROR_NO_FILE;
}

static int set_entry(int slot, struct directory_entry entry) {
  struct directory_entry old = directory.entries[slot];
  directory.entries[slot] = entry;
  if (disk_write(0, &directory)) return 0;
  directory.entries[slot] = old;
  return ERROR_DISK_FAILED;
}

int file_describe(uint64_t slot, struct directory_entry *entry) {
  if (mount_error) return mount_error;
  if (slot >= MAX_FILES || !directory.entries[slot].name[0]) return ERROR_NO_FILE;
  *entry = directory.entries[slot];
  return 0;
}

int file_read(struct file *file) {
  int slot = find(file->entry.name);
  if (slot < 0) return slot;
  if (!disk_read(slot + 1, block)) return ERROR_DISK_FAILED;
  file->entry.size = directory.entries[slot].size;
  memcpy(file->contents, block, file->entry.size);
  return 0;
}

/* The contents go first, so that the directory never lists a file that is not there yet. */
int file_write(const struct file *file) {
  if (file->entry.size > BLOCK_SIZE) return ERROR_FILE_TOO_BIG;
  int slot = find(file->entry.name);
  if (slot == ERROR_NO_FILE) slot = find("");
  if (slot < 0) return slot == ERROR_NO_FILE ? ERROR_DISK_FULL : slot;
  memset(block, 0, sizeof block);
  memcpy(block, file->contents, file->entry.size);
  return disk_write(slot + 1, block) ? set_entry(slot, file->entry) : ERROR_DISK_FAILED;
}

int file_remove(const struct file *file) {
  int slot = find(file->entry.name);
  return slot < 0 ? slot : set_entry(slot, (struct directory_entry){.size = 0});
}
