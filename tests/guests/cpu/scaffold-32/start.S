/* The runtime's entry and `attempt`, for guests that stay in 32-bit protected mode. */
        .section .multiboot, "a"
        .long 0x1badb002, 0, -0x1badb002

        .text
        .globl start
start:  mov $stack_top, %esp
        lgdt gdt_pointer
        ljmp $8, $1f
1:      mov $0x10, %eax
        mov %eax, %ss
        mov %eax, %ds
        mov %eax, %es
        xor %ecx, %ecx
2:      imul $16, %ecx, %eax
        add $trap_stubs, %eax
        mov %ax, gates(, %ecx, 8)
        movw $8, gates + 2(, %ecx, 8)
        mov $0x8e00, %ax
        mov %eax, gates + 4(, %ecx, 8)
        inc %ecx
        cmp $256, %ecx
        jne 2b
        lidt idt_pointer
        call main
        out %al, $0xf4

/* The argument is on the stack for C, and its low half is in EDI for assembly. */
        .globl attempt, resume, trap_stubs, gates, idt_pointer
attempt:
        pusha; pushf
        mov %esp, resume_esp
        movl $-1, last_trap
        movl $-1, last_trap + 4
        mov 44(%esp), %edi
        pushl 48(%esp)
        push %edi
        call *48(%esp)
resume: mov $0x10, %eax
        mov %eax, %ds
        mov %eax, %es
        mov %eax, %ss
        mov resume_esp, %esp
        popf; popa
        ret

        .balign 16
trap_stubs:
        .set vector, 0
        .rept 256
        .balign 16
        .if vector != 8 && (vector < 10 || vector > 14) && vector != 17
        push $0
        .endif
        push $vector
        jmp trap
        .set vector, vector + 1
        .endr
trap:   mov $0x10, %eax
        mov %eax, %ds
        mov %esp, last_trap + 32
        popl last_trap
        movl $0, last_trap + 4
        popl last_trap + 8
        popl last_trap + 40
        pop %eax
        mov %ax, last_trap + 24
        popl last_trap + 48
        mov %cr2, %eax
        mov %eax, last_trap + 16
        ljmp $8, $resume

        .data
        .balign 8
gdt:    .quad 0
        .quad 0x00cf9a000000ffff        /* 0x08 code */
        .quad 0x00cf92000000ffff        /* 0x10 data */
gdt_pointer:
        .word gdt_pointer - gdt - 1
        .long gdt
idt_pointer:
        .word 256 * 8 - 1
        .long gates

        .bss
        .globl last_trap
        .balign 8
last_trap:
        .skip 64
gates:  .skip 256 * 8
        .skip 16 * 1024
stack_top:
resume_esp:
        .skip 4
