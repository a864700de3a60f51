/* Sets up tables with known contents, and then does what each byte on the serial port asks for. */
#define COM1 0x3f8
#define IDE 0x1f0
#define VIRTIO_CONSOLE_STATUS 0xfeb00e70

        .macro out8 port, value
        mov $\port, %dx
        mov $\value, %al
        out %al, %dx
        .endm

        .macro command letter, label
        cmp $\letter, %al
        je \label
        .endm

        .macro gate vector, ist
        mov $handler, %eax
        mov %ax, idt + 16 * \vector
        movl $(0x8e000008 | \ist << 16), idt + 16 * \vector + 2
        shr $16, %eax
        mov %ax, idt + 16 * \vector + 6
        .endm

        .globl _start
_start: mov $tss, %eax
        mov %ax, gdt + 0x2a
        shr $16, %eax
        mov %al, gdt + 0x2c
        lgdt gdt_pointer
        mov $0x28, %ax
        ltr %ax
        gate 13, 0
        gate 14, 1
        lidt idt_pointer
        mov $0x1234, %ebx

ready:  mov $(COM1 + 5), %dx
1:      in %dx, %al
        test $1, %al
        jz 1b
        mov $COM1, %dx
        in %dx, %al
        command 'C', crash
        command 'D', write_disk
        command 'F', flood
        command 'K', read_key
        command 'P', page_fault
        command 'S', show
        command 'U', leave_ring_0
        command 'V', greet_virtio
        command 'W', sleep
        command 'X', exit
echo:   out %al, %dx
        jmp ready

crash:  lidt gdt                /* The null descriptor reads as an empty IDT. */
        ud2
flood:  mov $0xe9, %dx
        mov $0x800000, %esi
        mov $0x200000, %ecx
        rep outsb
        jmp ready
read_key:
        in $0x64, %al
        test $1, %al
        jz read_key
        in $0x60, %al
        mov %al, scan_code
        jmp ready
page_fault:
        movb $1, 0x10
show:   movl $0x0769074f, 0xb8000
        jmp ready
greet_virtio:
        mov $VIRTIO_CONSOLE_STATUS, %eax
        movl $1, (%rax)
        jmp ready
exit:   out8 0xf4, 3
handler:
        hlt

/* Wakes at each tick of the timer, which is masked no longer, and sleeps again. */
sleep:  mov $tick, %eax
        mov %ax, idt + 16 * 32
        movl $0x8e000008, idt + 16 * 32 + 2
        shr $16, %eax
        mov %ax, idt + 16 * 32 + 6
        out8 0x20, 0x11
        out8 0x21, 32
        out8 0x21, 4
        out8 0x21, 1
        out8 0x21, 0xfe
        sti
1:      hlt
        jmp 1b
tick:   out8 0x20, 0x20
        iretq

/* The page is not open to ring 3, so the first fetch there faults. */
leave_ring_0:
        pushq $0x1b
        pushq $0
        pushq $2
        pushq $0x23
        pushq $ready
        iretq

/* Sector 1 of the first IDE disk gets the bytes from `sector` on. */
write_disk:
        out8 IDE + 6, 0xe0
        out8 IDE + 2, 1
        out8 IDE + 3, 1
        out8 IDE + 4, 0
        out8 IDE + 5, 0
        out8 IDE + 7, 0x30
1:      in %dx, %al
        test $8, %al
        jz 1b
        mov $IDE, %dx
        mov $sector, %esi
        mov $256, %ecx
        rep outsw
        mov $(IDE + 7), %dx
1:      in %dx, %al
        test $0x80, %al
        jnz 1b
        jmp exit

        .data
sector: .ascii "written"
scan_code:
        .byte 0
gdt:    .quad 0, 0x00209a0000000000, 0x0000920000000000, 0x0000f20000000000, 0x0020fa0000000000
        .quad 0x0000890000000067, 0
gdt_pointer:
        .word 7 * 8 - 1
        .quad gdt
idt_pointer:
        .word 33 * 16 - 1
        .quad idt
tss:    .long 0
        .quad 0x9000, 0, 0, 0, stack + 256
        .org tss + 104
        .balign 16
idt:    .zero 33 * 16
        .type stack, @object
stack:  .zero 256
        .size stack, 256
