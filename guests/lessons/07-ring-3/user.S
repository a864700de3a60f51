/* A program for ring 3. It starts out polite, and then tries three ways to get at the kernel's memory. */
#include "user.h"

        .section .user, "ax"
        .globl user_code, user_data, user_end
        .balign 4096
user_code:
        mov $SYS_ADD, %eax
        mov addend, %rdi
        mov $2, %esi
        syscall
after_add:
        mov $SYS_WRITE, %eax
        mov $greeting, %edi
        mov $(greeting_end - greeting), %esi
        syscall
after_greeting:
        mov $SYS_WRITE, %eax    /* Would the kernel print its own secret? */
        mov $secret, %edi
        mov $8, %esi
        syscall
after_bad_pointer:
        mov $SYS_WRITE, %eax    /* Or run on from a good pointer, if pointer + length wraps round? */
        mov $greeting, %edi
        mov $-1, %rsi
        syscall
after_bad_length:
        mov secret, %rax        /* Then just take it. */
        ud2

        .balign 4096
user_data:
addend:
        .quad 40
greeting:
        .ascii "Hello from ring 3!\n"
greeting_end:
        .balign 4096, 0
user_end:
