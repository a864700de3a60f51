/* A program that never gives the processor back. It counts in RBX, and keeps a copy in its private page. */
#include "process.h"

        .section .user, "ax"
        .globl user_code
        .balign 4096
user_code:
        movabs $PRIVATE_ADDRESS, %rdi
keep_counting:
        inc %rbx
        mov %rbx, (%rdi)
        jmp keep_counting
        .balign 4096            /* Nothing of the kernel's may share the page. */
