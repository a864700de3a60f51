#include "process.h"
#include "x86.h"

/* The number of the process that has the processor. */
unsigned current;

/* Makes an empty PML4 into an address space that has the kernel, and this page at PRIVATE_ADDRESS. */
void fill_address_space(uint64_t *pml4, struct private_page *page) {
  /* Your turn (3): share the kernel's slot, and map the page. */
}

/* Called when a tick has interrupted the current process. The trap is to return to the next one instead. */
void switch_process(struct trap_frame *frame) {
  /* Your turn (4): swap the registers and the address space for those of the next process. */
}
