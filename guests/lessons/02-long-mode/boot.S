/* The BIOS loads this sector at 0x7c00 and jumps to it in real mode. The checks stop at its labels. */

#define CR0_PROTECTION (1 << 0)
#define CR0_PAGING 0x80000000
#define CR4_PAE (1 << 5)
#define EFER 0xc0000080
#define EFER_LONG_MODE (1 << 8)

/* Offsets in the GDT below */
#define CODE_32 0x08
#define DATA 0x10
#define CODE_64 0x18

/* Three free pages of low memory for the page tables, and the bits of their entries */
#define PML4 0x1000
#define PDPT 0x2000
#define PAGE_DIRECTORY 0x3000
#define PRESENT 0x01
#define WRITABLE 0x02
#define HUGE 0x80

#define SCREEN 0xb8000
#define SCREEN_CELLS (80 * 25)
#define WHITE_ON_BLUE 0x1f00

        .code16
        .globl _start
_start:
        cli                     /* The BIOS's interrupt handlers only work in real mode. */
        cld
        xor %ax, %ax            /* The BIOS promises nothing about DS, and our addresses count from 0. */
        mov %ax, %ds

        /* Your turn (1): enter protected mode, and jump to protected_mode. */
        hlt

        .code32
protected_mode:
        mov $DATA, %ax
        mov %ax, %ds
        mov %ax, %es
        mov %ax, %ss
        mov $0x7c00, %esp

        /* RAM starts out holding anything, and in a page table that would be mappings. */
        mov $PML4, %edi
        mov $(3 * 4096 / 4), %ecx
        xor %eax, %eax
        rep stosl

        /* Your turn (2): map the first 2 MiB to themselves, and load CR3. */
        hlt

tables_ready:
        /* Your turn (3): turn on PAE, long mode and paging, in that order. */
        hlt

paging_on:
        /* Your turn (4): jump to long_mode in the 64-bit code segment. */
        hlt

        .code64
long_mode:
        /* Each cell of the screen is a character and then its colours. */
        mov $SCREEN, %edi
        mov $SCREEN_CELLS, %ecx
        mov $(WHITE_ON_BLUE | ' '), %ax
        rep stosw
        mov $SCREEN, %edi
        lea greeting(%rip), %rsi
1:      lodsb
        stosw
        test %al, %al
        jnz 1b
2:      hlt
        jmp 2b

greeting:
        .asciz "Hello from 64 bits!"

        .balign 8
gdt:
        .quad 0                         /* Selector 0 means no segment. */
        .quad 0x00cf9a000000ffff        /* CODE_32: all 4 GiB, with the D bit */
        .quad 0x00cf92000000ffff        /* DATA: all 4 GiB, writable */
        .quad 0x00209a0000000000        /* CODE_64: with the L bit */
gdt_pointer:
        .word gdt_pointer - gdt - 1
        .long gdt

        .org 510
        .word 0xaa55                    /* Without these two bytes, the BIOS does not boot the disk. */
