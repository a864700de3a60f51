/* The runtime's entry and `attempt`, for guests that stay in 32-bit protected mode and in ring 0. */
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
        cmp $32, %ecx
        jne 2b
        lidt idt_pointer
        call main
        out %al, $0xf4

        .globl attempt
attempt:
        pusha
        mov %esp, resume_esp
        movl $-1, last_trap
        movl $-1, last_trap + 4
        pushl 44(%esp)
        pushl 44(%esp)
        call *44(%esp)
resume: mov resume_esp, %esp
        popa
        ret

        .balign 16
trap_stubs:
        .set vector, 0
        .rept 32
        .balign 16
        .if vector != 8 && (vector < 10 || vector > 14) && vector != 17
        push $0
        .endif
        push $vector
        jmp trap
        .set vector, vector + 1
        .endr
trap:   popl last_trap
        movl $0, last_trap + 4
        popl last_trap + 8
        popl last_trap + 40
        mov %cr2, %eax
        mov %eax, last_trap + 16
        ljmp $8, $resume

        .data
        .balign 8
gdt:    .quad 0
        .quad 0x00cf9a000000ffff        /* 0x08 code */
        .quad 0x00cf92000000ffff        /* 0x10 data */
        .quad 0x00ef9a000000ffff        /* 0x18 code with L set too, which means nothing here */
gdt_pointer:
        .word gdt_pointer - gdt - 1
        .long gdt
idt_pointer:
        .word 32 * 8 - 1
        .long gates

        .bss
        .globl last_trap
        .balign 8
last_trap:
        .skip 64
gates:  .skip 32 * 8
        .skip 16 * 1024
stack_top:
resume_esp:
        .skip 4
