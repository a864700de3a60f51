/* What a workload that plays the kernel may use. */
#pragma once
#include "workload.h"

enum { PRESENT = 1, WRITABLE = 2, USER = 4, USER_PAGE = PRESENT | WRITABLE | USER };
enum { KERNEL_CODE = 0x08, KERNEL_DATA = 0x10 };

/* Virtual addresses from here up are left for workloads to map. */
#define WINDOW 0x40000000ul

extern word *kernel_space;

/* New page tables that map RAM one to one, in 4 KiB pages. */
word *new_address_space(void);
/* The last-level entry for an address. Missing tables on the way to it are made. */
word *page_entry(word *space, word address);

static inline void switch_to(word *space) { asm volatile("mov %0, %%cr3" ::"r"(space) : "memory"); }
