/* Processes: one program, run several times over, each with registers and a page of its own. */
#pragma once

#define PROCESS_COUNT 3

/* Every process finds its own page here, in slot 1 of its PML4. The kernel is all in slot 0. */
#define PRIVATE_ADDRESS 0x8000000000

#ifndef __ASSEMBLER__
#include "idt.h"
#include "paging.h"

struct private_page {
  _Alignas(PAGE_SIZE) uint64_t count;
  char name;
};

struct process {
  struct trap_frame registers; /* as they were when it last lost the processor */
  uint64_t *pml4;
};

extern struct process processes[PROCESS_COUNT];

void fill_address_space(uint64_t *pml4, struct private_page *page);
void switch_process(struct trap_frame *frame);
#endif
