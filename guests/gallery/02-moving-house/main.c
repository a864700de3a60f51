/* Replaces the loader's map of 4 GiB with one of just what the kernel needs. */
#include "frames.h"
#include "paging.h"
#include "print.h"
#include "serial.h"
#include "x86.h"

/* The linker supplies these: the first byte of the kernel, and the one past its last. */
extern char __ehdr_start[], _end[];

static void map_to_itself(uint64_t *pml4, uint64_t start, uint64_t end) {
  for (uint64_t page = start; page < end; page += PAGE_SIZE) map_page(pml4, page, page, PAGE_WRITABLE);
}

void _start(void) {
  serial_init();
  uint64_t *pml4 = (uint64_t *)allocate_frame();
  map_to_itself(pml4, (uint64_t)__ehdr_start, (uint64_t)_end);

  print("Moving in.\n");
  write_cr3((uint64_t)pml4);
  print("Home at last.\n");
  halt_forever();
}
