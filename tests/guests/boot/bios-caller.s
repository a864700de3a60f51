# A boot sector that makes BIOS calls on a test's behalf. The test leaves the registers on the stack, and
# sets `vector` and `pending`. At the next debug exit the stack holds what the BIOS returned.
        .set frame, 0x7000
        .set pending, 0x7100
        .set vector, 0x7101

        cli
        xor %ebx, %ebx
        mov %bx, %ss
        mov $frame + 38, %esp
        mov %cs, %si
        sti
answer: pushf
        push %ds
        push %es
        pushal
        movb $0, %ss:pending
        out %al, $0xf4
1:      pause
        cmpb $0, %ss:pending
        je 1b
        mov %ss:vector, %al
        mov %al, %ss:request + 1
        jmp 2f
2:      popal
        pop %es
        pop %ds
        popf
request:
        int $0
        jmp answer
