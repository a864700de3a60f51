/* Where syscall lands: in ring 0, with the program's RIP in RCX, its RFLAGS in R11, and still its RSP. */
#include "user.h"

        .bss
        .balign 8
user_rsp:                       /* One variable will do for one processor. */
        .quad 0

        .text
        .globl syscall_entry
syscall_entry:
        mov %rsp, user_rsp
        mov $(kernel_stack + KERNEL_STACK_SIZE), %rsp
        push %rcx               /* C may change these two. Two pushes also keep RSP a multiple of 16. */
        push %r11
        mov %rax, %rdx          /* RDI and RSI are in place already. */
        call system_call
        pop %r11
        pop %rcx
        mov user_rsp, %rsp
        sysretq                 /* Without the q, this would return to 32-bit code. */
