/* From the boot loader to C. A Multiboot loader leaves us in 32-bit protected mode with paging off, and
   with the address of its information in EBX. The way to long mode is in SDM vol. 3, 10.8.5. */
#include "layout.h"
#include "page.h"
#include "x86.h"

#define MULTIBOOT_MAGIC 0x1badb002
#define MULTIBOOT_WANT_MEMORY_SIZE 2

#define PHYSICAL(symbol) (symbol - KERNEL_BASE)
#define OPEN (PAGE_PRESENT | PAGE_WRITABLE)
#define KERNEL_PDPT_INDEX ((KERNEL_BASE >> 30) & (TABLE_ENTRIES - 1))

/* Points one entry of a table at another table. */
.macro link table, index, next
        movl $PHYSICAL(\next) + OPEN, PHYSICAL(\table) + 8 * \index
.endm

/* Fills a table with pages that follow each other from physical address 0. */
.macro fill table, size, flags
        mov $PHYSICAL(\table), %edi
        mov $\flags, %eax
        mov $TABLE_ENTRIES, %ecx
1:      mov %eax, (%edi)
        add $\size, %eax
        add $8, %edi
        loop 1b
.endm

        .section .multiboot, "a"
        .long MULTIBOOT_MAGIC, MULTIBOOT_WANT_MEMORY_SIZE, -(MULTIBOOT_MAGIC + MULTIBOOT_WANT_MEMORY_SIZE)

        .section .boot, "ax"
        .code32
        .globl boot
boot:
        /* The first GiB in large pages: at DIRECT_MAP, and for now at 0 too, where this code is running. */
        fill direct_directory, LARGE_PAGE_SIZE, (OPEN | PAGE_LARGE)
        link direct_pdpt, 0, direct_directory
        link pml4, DIRECT_MAP_SLOT, direct_pdpt
        link pml4, 0, direct_pdpt

        /* The first 2 MiB in small pages at KERNEL_BASE. paging_init takes away what is not needed. */
        fill kernel_table, PAGE_SIZE, OPEN
        link kernel_directory, 0, kernel_table
        link kernel_pdpt, KERNEL_PDPT_INDEX, kernel_directory
        link pml4, KERNEL_SLOT, kernel_pdpt

        link pml4, RECURSIVE_SLOT, pml4

        /* Long mode needs PAE, page tables and EFER's consent. Turning on paging then starts it. */
        mov $(CR4_PAE | CR4_GLOBAL_PAGES), %eax
        mov %eax, %cr4
        mov $PHYSICAL(pml4), %eax
        mov %eax, %cr3
        mov $MSR_EFER, %ecx
        rdmsr
        or $(EFER_LONG_MODE | EFER_NO_EXECUTE), %eax
        wrmsr
        mov $(CR0_PAGING | CR0_WRITE_PROTECT | CR0_PROTECTED_MODE), %eax
        mov %eax, %cr0

        /* The code is still 32-bit (compatibility mode) until CS is loaded with a 64-bit segment. */
        lgdt boot_gdt_pointer
        ljmp $KERNEL_CODE_SELECTOR, $long_mode

        .code64
long_mode:
        mov $kernel_stack_top, %rsp
        xor %ebp, %ebp
        mov %ebx, %edi
        mov $kernel_main, %rax
        call *%rax

        .balign 8
boot_gdt:
        .quad 0, SEGMENT_CODE
boot_gdt_pointer:
        .word boot_gdt_pointer - boot_gdt - 1
        .long boot_gdt

        .section .stack, "aw"
        .skip 2 * PAGE_SIZE
        .globl kernel_stack_top
kernel_stack_top:

        .bss
        .balign PAGE_SIZE
pml4:             .skip PAGE_SIZE
direct_pdpt:      .skip PAGE_SIZE
direct_directory: .skip PAGE_SIZE
kernel_pdpt:      .skip PAGE_SIZE
kernel_directory: .skip PAGE_SIZE
kernel_table:     .skip PAGE_SIZE
