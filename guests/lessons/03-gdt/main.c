#include "gdt.h"
#include "print.h"
#include "serial.h"
#include "x86.h"

static void show_segments(const char *when) {
  struct table_pointer table;
  uint16_t code, stack, task;
  __asm__ volatile("sgdt %0" : "=m"(table));
  __asm__ volatile("mov %%cs, %0; mov %%ss, %1; str %2" : "=r"(code), "=r"(stack), "=r"(task));
  print("%s: the GDT is at 0x%lx and has %u entries. CS=0x%x SS=0x%x TR=0x%x\n", when, (uint64_t)table.base,
        (table.limit + 1) / 8, code, stack, task);
}

void _start(void) {
  serial_init();
  show_segments("Before");
  gdt_init();
  show_segments("After");
  halt_forever();
}
