/* Where syscall lands: in ring 0, with the program's RIP in RCX, its RFLAGS in R11, and still its RSP. */
#include "user.h"

        .bss
        .balign 8
user_rsp:                       /* One variable will do for one processor. */
        .quad 0

        .text
        .globl syscall_entry
syscall_entry:
        /* Your turn (4): move to kernel_stack, call system_call(RDI, RSI, RAX), move back, and sysretq. */
        ud2
