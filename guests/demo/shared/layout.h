/* Where things are in every address space. link.ld repeats the addresses that it needs. */
#pragma once

/* The lower half belongs to the process. fork shares it copy-on-write. */
#define USER_TEXT 0x400000
#define USER_DATA 0x480000
#define HEAP_START 0x500000 /* The heap and the stack get each page when it is first used. */
#define HEAP_END 0x600000
#define STACK_START 0x7fffffef0000
#define STACK_END 0x7ffffff00000
#define LOWER_HALF_END 0x800000000000

/* The exception is PML4 slot 1. All processes point it at the same table, so they see the same pages. */
#define SANDBOX_SLOT 1
#define SANDBOX_START 0x8000000000
#define SANDBOX_END 0x10000000000

/* The upper half is the kernel's, and is the same in all of them. */
#define UPPER_HALF_START 0xffff800000000000
#define DIRECT_MAP_SLOT 256
#define DIRECT_MAP 0xffff800000000000 /* all of RAM, in 2 MiB pages */
#define RECURSIVE_SLOT 510
#define PAGE_TABLES 0xffffff0000000000 /* the page tables themselves, through that slot */
#define KERNEL_SLOT 511
#define KERNEL_BASE 0xffffffff80000000 /* plus the physical address */
#define VIRTIO_WINDOW 0xffffffff80200000
#define APIC_WINDOW 0xffffffff80201000
