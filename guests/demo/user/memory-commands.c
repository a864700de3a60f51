/* Commands that change the page tables, and commands that show them. */
#include "user.h"

#define DEFAULT_PERMISSIONS (PAGE_USER | PAGE_WRITABLE | PAGE_NO_EXECUTE)

const char *entry_name(int level) {
  static const char *const names[] = {[LEVEL_PT] = "PT", "PD", "PDPT", "PML4"};
  return names[level];
}

/* An entry has no bit for reading: whatever is present can be read. */
static bool parse_permissions(const char *word, uint64_t *flags) {
  if (!*word) return false;
  uint64_t parsed = PAGE_USER | PAGE_NO_EXECUTE;
  for (const char *letter = word; *letter; letter++) {
    if (*letter == 'w') parsed |= PAGE_WRITABLE;
    else if (*letter == 'x') parsed &= ~PAGE_NO_EXECUTE;
    else if (*letter == 'k') parsed &= ~PAGE_USER;
    else if (*letter != 'r' && *letter != 'o' && *letter != 'u' && *letter != '-') return false;
  }
  *flags = parsed;
  return true;
}

static void print_page(const char *verb, uint64_t address) {
  struct walk walk;
  call(SYS_WALK, address, (uint64_t)&walk);
  uint64_t entry = last_entry(&walk);
  print("%s 0x%x -> frame 0x%x, r%s%s%s%s\n", verb, page_start(address, walk.last_level), entry & PAGE_FRAME,
        entry & (PAGE_WRITABLE | PAGE_COPY_ON_WRITE) ? "w" : "", entry & PAGE_NO_EXECUTE ? "" : "x",
        entry & PAGE_USER ? "" : "k", entry & PAGE_LARGE ? ", 2 MiB" : "");
}

/* The first place in the sandbox that has room for a page of this level. */
static uint64_t first_unmapped(int level) {
  for (uint64_t address = SANDBOX_START;;) {
    struct walk walk;
    call(SYS_WALK, address, (uint64_t)&walk);
    if (walk.last_level >= level && !(last_entry(&walk) & PAGE_PRESENT)) return address;
    address += level_span(walk.last_level > level ? walk.last_level : level);
  }
}

bool map_command(char *rest) {
  uint64_t address = 0, flags = DEFAULT_PERMISSIONS, size = 0;
  bool has_address = false;
  while (*rest) {
    const char *word = next_word(&rest);
    if (same_text(word, "2m") || same_text(word, "2M")) size = PAGE_LARGE;
    else if (parse_permissions(word, &flags)) continue;
    else if (!has_address && parse_address(word, &address)) has_address = true;
    else return false;
  }
  if (!has_address) address = first_unmapped(size ? LEVEL_PD : LEVEL_PT);
  if (!failed(call(SYS_MAP, address, flags | size))) print_page("mapped", address);
  return true;
}

bool unmap_command(char *rest) {
  uint64_t address;
  if (!parse_address(next_word(&rest), &address) || *rest) return false;
  int64_t tables = call(SYS_UNMAP, address, 0);
  if (failed(tables)) return true;
  print("unmapped 0x%x", address);
  if (tables) print(", and freed %u empty table%s", tables, tables > 1 ? "s" : "");
  print("\n");
  return true;
}

bool protect_command(char *rest) {
  uint64_t address, flags;
  if (!parse_address(next_word(&rest), &address)) return false;
  if (!parse_permissions(next_word(&rest), &flags) || *rest) return false;
  if (!failed(call(SYS_PROTECT, address, flags))) print_page("protected", address);
  return true;
}

bool walk_command(char *rest) {
  static const struct {
    uint64_t mask;
    const char *name;
  } bits[] = {
      {PAGE_PRESENT, "P"},  {PAGE_WRITABLE, "W"},    {PAGE_USER, "U"},
      {PAGE_ACCESSED, "A"}, {PAGE_DIRTY, "D"},       {PAGE_LARGE, "PS"},
      {PAGE_GLOBAL, "G"},   {PAGE_NO_EXECUTE, "NX"}, {PAGE_COPY_ON_WRITE, "COW"},
  };
  uint64_t address;
  struct walk walk;
  if (!parse_address(next_word(&rest), &address) || *rest) return false;
  if (failed(call(SYS_WALK, address, (uint64_t)&walk))) return true;
  for (int level = LEVEL_PML4; level >= walk.last_level; level--) {
    uint64_t entry = walk.entries[level];
    print("%5s%4u", entry_name(level), (uint64_t)table_index(address, level));
    if (entry & PAGE_PRESENT) print("-> 0x%9x", entry & PAGE_FRAME);
    else print("not present");
    for (size_t i = 0; i < COUNT(bits); i++) {
      if (entry & bits[i].mask) print(" %s", bits[i].name);
    }
    print("\n");
  }
  return true;
}

bool mem_command(char *rest) {
  static const struct {
    uint64_t start;
    const char *purpose;
  } regions[] = {
      {USER_TEXT, "the shell's code"},
      {USER_DATA, "the shell's data"},
      {HEAP_START, "heap: 1 MiB, paged on demand"},
      {SANDBOX_START, "sandbox: shared by all processes"},
      {STACK_START, "stack: 64 KiB, paged on demand"},
      {DIRECT_MAP, "all of RAM, in 2 MiB pages"},
      {PAGE_TABLES, "the page tables, by the recursive slot"},
      {KERNEL_BASE, "the kernel, from 1 MiB up"},
      {VIRTIO_WINDOW, "device registers"},
  };
  for (size_t i = 0; i < COUNT(regions); i++) print("0x%18x%s\n", regions[i].start, regions[i].purpose);
  print("%u frames of 4 KiB are free\n", call(SYS_FREE_FRAMES, 0, 0));
  return true;
}
