/* Enters 32-bit protected mode, and says OK on the screen. */
#define PROTECTED_MODE 1
#define CODE_SELECTOR 0x08
#define DATA_SELECTOR 0x10
#define SCREEN 0xb8000
#define GREEN 0x0a00

        .code16
        .globl _start
_start:
        cli
        xor %ax, %ax
        mov %ax, %ds
        lgdt gdt_pointer
        mov %cr0, %eax
        or $PROTECTED_MODE, %eax
        mov %eax, %cr0
        ljmp $CODE_SELECTOR, $protected_mode

        .code32
protected_mode:
        mov $DATA_SELECTOR, %ax
        mov %ax, %ds
        movw $(GREEN | 'O'), SCREEN
        movw $(GREEN | 'K'), SCREEN + 2
finished:
        hlt
        jmp finished

        .balign 8
gdt:
        .quad 0
        .quad 0x00cf9a000000ffff        /* 32-bit code, all 4 GiB */
        .quad 0x00cf92000000ffff        /* data, all 4 GiB */
gdt_pointer:
        .word gdt_pointer - gdt - 1
        .long gdt

        .org 510
        .word 0xaa55
