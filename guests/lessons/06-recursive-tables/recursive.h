/* Page tables that are edited through a slot of the PML4 that points at the PML4. */
#pragma once
#include "paging.h"
#include "x86.h"

#define RECURSIVE_SLOT 511ull

/* In main.c: the physical address of a free frame. It is full of junk, and is mapped nowhere. */
uint64_t take_frame(void);

void install_recursive_slot(void);
uint64_t *entry_for(uint64_t address, int level);
void map(uint64_t address, uint64_t frame, uint64_t flags);
void unmap(uint64_t address);
