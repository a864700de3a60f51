/* The guest build: a bare PC with paging on, in 64- or 32-bit mode. */
#include "pc.h"
#include "platform.h"

enum { COM1 = 0x3f8, LINE_STATUS = COM1 + 5, TRANSMITTER_EMPTY = 0x20, DEBUG_EXIT = 0xf4 };

#define CR0_PAGING 0x80000000ul
#define LEVELS (sizeof(word) == 8 ? 4 : 2)
#define INDEX_BITS (sizeof(word) == 8 ? 9 : 10)
#define OFFSET_BITS 12

extern u8 table_pool[];
word *kernel_space;

static void out(u16 port, u8 value) { asm volatile("outb %0, %1" ::"a"(value), "Nd"(port)); }

void put(char c) {
  u8 status;
  do asm volatile("inb %1, %0" : "=a"(status) : "Nd"((u16)LINE_STATUS));
  while (!(status & TRANSMITTER_EMPTY));
  out(COM1, c);
}

void finish(void) {
  out(DEBUG_EXIT, 0);
  for (;;) {}
}

static word *new_table(void) {
  static u32 used;
  word *table = (word *)(table_pool + PAGE_SIZE * used++);
  __builtin_memset(table, 0, PAGE_SIZE);
  return table;
}

word *page_entry(word *table, word address) {
  for (int level = LEVELS - 1;; level--) {
    word *entry = table + (address >> (OFFSET_BITS + level * INDEX_BITS)) % (1 << INDEX_BITS);
    if (level == 0) return entry;
    if (!*entry) *entry = (word)new_table() | USER_PAGE;
    table = (word *)(*entry & -(word)PAGE_SIZE);
  }
}

word *new_address_space(void) {
  word *space = new_table();
  for (word page = 0; page < (word)arena + ARENA_SIZE; page += PAGE_SIZE) *page_entry(space, page) = page | USER_PAGE;
  return space;
}

void boot(void) {
  switch_to(kernel_space = new_address_space());
  word cr0;
  asm volatile("mov %%cr0, %0" : "=r"(cr0));
  asm volatile("mov %0, %%cr0" ::"r"(cr0 | CR0_PAGING) : "memory");
  drive();
}
