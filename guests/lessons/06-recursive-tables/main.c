/* Builds page tables out of frames that the kernel has no pointer to. */
#include "gdt.h"
#include "idt.h"
#include "power.h"
#include "print.h"
#include "recursive.h"
#include "serial.h"

/* The free frames: one 2 MiB page of the loader's identity map. */
#define POOL 0x1000000
#define JUNK 0x0000000000bad003 /* In a table, this is a present entry. */
#define POOL_FRAMES 16

/* Two neighbouring pages, far from all that the loader mapped. */
#define FIRST_PAGE 0x0000123456789000
#define SECOND_PAGE (FIRST_PAGE + PAGE_SIZE)

uint64_t example = FIRST_PAGE;
uint64_t *example_entries[4];

_Alignas(PAGE_SIZE) char first_frame[PAGE_SIZE] = "the first frame";
_Alignas(PAGE_SIZE) char second_frame[PAGE_SIZE] = "the second frame";

uint64_t take_frame(void) {
  static unsigned taken;
  if (taken == POOL_FRAMES) {
    print("Out of frames.\n");
    power_off();
  }
  return POOL + PAGE_SIZE * taken++;
}

/* Makes the pool like most of a real machine's memory: used before, and with no virtual address. */
static void hide_pool(void) {
  uint64_t *words = (uint64_t *)POOL;
  for (int i = 0; i < POOL_FRAMES * TABLE_ENTRIES; i++) words[i] = JUNK;
  *entry_for(POOL, 2) = 0;
  invlpg(POOL);
}

static void show_example(void) {
  print("The entries for 0x%lx:\n", example);
  for (int level = 4; level >= 1; level--) {
    example_entries[level - 1] = entry_for(example, level);
    print("  level %d is at 0x%lx\n", level, (uint64_t)example_entries[level - 1]);
  }
}

void handle_trap(struct trap_frame *frame) {
  if (frame->vector == VECTOR_PAGE_FAULT) print("Page fault on 0x%lx.\n", read_cr2());
  else print("Exception %lu at 0x%lx.\n", frame->vector, frame->rip);
  power_off();
}

void _start(void) {
  serial_init();
  gdt_init();
  idt_init();

  install_recursive_slot();
  show_example();
  print("Hiding the free frames.\n");
  hide_pool();

  map(FIRST_PAGE, (uint64_t)first_frame, PAGE_WRITABLE);
  map(SECOND_PAGE, (uint64_t)second_frame, PAGE_NO_EXECUTE);
  print("Two pages are mapped.\n");
  print("They hold %s and %s.\n", (char *)FIRST_PAGE, (char *)SECOND_PAGE);

  print("The first is going, so reading it again should fault.\n");
  unmap(FIRST_PAGE);
  print("It still begins with '%c'!\n", *(volatile char *)FIRST_PAGE);
  power_off();
}
