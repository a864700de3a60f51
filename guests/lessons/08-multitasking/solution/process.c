#include "process.h"
#include "x86.h"

/* The number of the process that has the processor. */
unsigned current;

/* Makes an empty PML4 into an address space that has the kernel, and this page at PRIVATE_ADDRESS. */
void fill_address_space(uint64_t *pml4, struct private_page *page) {
  const uint64_t *kernel_pml4 = (uint64_t *)(read_cr3() & PAGE_ADDRESS);
  /* One entry shares all the tables below it. */
  pml4[0] = kernel_pml4[0];
  map_page(pml4, PRIVATE_ADDRESS, (uint64_t)page, PAGE_USER | PAGE_WRITABLE | PAGE_NO_EXECUTE);
}

/* Called when a tick has interrupted the current process. The trap is to return to the next one instead. */
void switch_process(struct trap_frame *frame) {
  processes[current].registers = *frame;
  current = (current + 1) % PROCESS_COUNT;
  *frame = processes[current].registers;
  write_cr3((uint64_t)processes[current].pml4);
}
