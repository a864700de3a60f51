/* Every exception, interrupt and system call enters the kernel here, and leaves from here. The pushes
   build a struct trap_frame, last field first. */

        .text
        .balign 16
        .globl trap_stubs
trap_stubs:
        /* The CPU does not tell a handler its vector, so each vector has a 16-byte stub that does. */
        .set vector, 0
        .rept 256
        .balign 16
        /* Some exceptions push an error code (SDM vol. 3, table 6-1). The others get a 0 in its place. */
        .if vector != 8 && (vector < 10 || vector > 14) && vector != 17 && vector != 21
        push $0
        .endif
        push $vector
        jmp save_registers
        .set vector, vector + 1
        .endr

save_registers:
        .irp register, r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax
        push %\register
        .endr
        cld                             /* C code expects string instructions to run forwards. */
        mov %rsp, %rdi
        call trap

restore_registers:
        .irp register, rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
        pop %\register
        .endr
        add $16, %rsp                   /* the vector and the error code */
        iretq

/* enter_user_mode(frame): the way into ring 3 is to return to it, from a trap that never happened. */
        .globl enter_user_mode
enter_user_mode:
        mov %rdi, %rsp
        jmp restore_registers
