/* The way into and out of handle_trap. The pushes here make the struct trap_frame of idt.h. */

/* A bit for each exception that comes with an error code: 8, 10 to 14, 17, 21, 29 and 30. */
#define HAS_ERROR_CODE 0x60227d00

        .section .rodata
        .balign 8
        .globl trap_entries
trap_entries:

/* The processor does not tell a handler its vector, so each vector needs an entry of its own. */
        .text
        .globl trap_stubs
trap_stubs:
        .set vector, 0
        .rept 256
1:
        .if vector >= 32
        pushq $0
        .elseif ((HAS_ERROR_CODE >> vector) & 1) == 0
        pushq $0
        .endif
        pushq $vector
        jmp trap_common
        .pushsection .rodata
        .quad 1b
        .popsection
        .set vector, vector + 1
        .endr
        .size trap_stubs, . - trap_stubs

/* The processor aligned RSP to 16 bytes, and 22 pushes keep it so, as a call into C needs. */
trap_common:
        .irp register, rax, rcx, rdx, rbx, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15
        push %\register
        .endr
        cld                     /* C counts on this, and the interrupted code may have set the flag. */
        mov %rsp, %rdi
        call handle_trap
        mov %rsp, %rdi

        .globl resume
resume:
        mov %rdi, %rsp
        .irp register, r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rbx, rdx, rcx, rax
        pop %\register
        .endr
        add $16, %rsp           /* iretq knows nothing of the vector and the error code. */
        iretq
