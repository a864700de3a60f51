# Keeps a generated program going whatever it does: it starts each phase, maps pages on demand and steps over
# instructions that fault. The names in capitals come from layout.ts.
        .set APIC_ID, APIC + 0x20
        .set APIC_EOI, APIC + 0xb0
        .set APIC_SPURIOUS, APIC + 0xf0
        .set APIC_COMMAND, APIC + 0x300
        .set APIC_TIMER, APIC + 0x320
        .set APIC_COUNT, APIC + 0x380
        .set APIC_DIVIDER, APIC + 0x3e0
        .set VECTORS, NEXT_PHASE + 1
        .set STUBS, 0x400
# From the stack pointer, once a trap has saved the registers. The last three belong to the processor.
        .set SAVED_VECTOR, 15 * 8
        .set SAVED_RIP, 17 * 8
        .set SAVED_RFLAGS, 19 * 8
        .set CHECKSUM, 22 * 8
        .set TICKS_LEFT, 23 * 8
        .set PHASE, 24 * 8
        .set TRAP_STACK_TOP, 0xf00

        .code16
start:  lgdtl %cs:gdt_pointer - start
        lidtl %cs:idt_pointer - start
        mov $SPACES, %eax
        mov %eax, %cr3
        mov $0x20, %eax                 # PAE
        mov %eax, %cr4
        mov $0xc0000080, %ecx
        mov $0x901, %eax                # NXE, LME, SCE
        xor %edx, %edx
        wrmsr
        mov $0x80000033, %eax
        mov %eax, %cr0
        ljmpl $8, $1f

        .code64
1:      stac
        mov $0xc0000081, %ecx           # STAR, then LSTAR
        mov $0x004b0008, %edx
        wrmsr
        inc %ecx
        mov $system_call, %eax
        xor %edx, %edx
        wrmsr
        fninit
        movl $0x1ff, APIC_SPURIOUS
        movl $0xb, APIC_DIVIDER
        movl $0x20000 + TIMER, APIC_TIMER
        movl $0xc4600 + (MONITOR >> 12), APIC_COMMAND   # start the others
        mov APIC_ID, %ebx
        shr $20, %ebx
        lea task_descriptors - gdt(%rbx), %eax
        ltr %ax
        shl $8, %ebx
        lea TRAP_STACKS + TRAP_STACK_TOP - CHECKSUM(%rbx), %esp

next_phase:
        mov APIC_ID, %ebx
        shr $12, %ebx
        incl PHASE(%rsp)
        mov PHASE(%rsp), %esi
        and $PHASE_COUNT - 1, %esi
        imul $PHASE_BYTES, %esi
        add $PHASES, %esi
        cld
        lodsq; mov %rax, %cr0
        lodsq; mov %rax, %cr3
        lodsq; mov %rax, %cr4
        lodsq; mov %eax, %ds; mov %eax, %es; mov %eax, %fs; mov %eax, %gs
        lodsq; mov %eax, APIC_COUNT
        lodsq; mov %eax, TICKS_LEFT(%rsp)
        lea SAVED_RIP(%rsp), %rdi
        mov $5, %ecx
        rep movsq
        add %rbx, SAVED_RIP + 24(%rsp)
resume: .irp register, rax, rcx, rdx, rbx, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15
        pop %\register
        .endr
        lea 16(%rsp), %rsp
ignore: iretq

system_call:
        swapgs
        adc %rcx, %rax
        swapgs
        sysretq

trap:   .irp register, r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rbx, rdx, rcx, rax
        push %\register
        .endr
        stac
        # A wrong register or flag would soon be overwritten. Here it leaves a lasting trace.
        mov %cr2, %rax
        .set slot, 0
        .rept 23
        add slot(%rsp), %rax
        .set slot, slot + 8
        .endr
        rol $7, %rax
        mov %rax, CHECKSUM(%rsp)

        mov SAVED_VECTOR(%rsp), %eax
        .macro on vector, handler
        cmp $\vector, %eax
        je \handler
        .endm
        on TIMER, tick
        on IPI, acknowledge
        on SERVICE, resume
        on NEXT_PHASE, next_phase
        on 1, stop_stepping
        on 3, resume
        on 7, enable_fpu
        on 14, page_fault
        on 16, reset_fpu
        on 17, stop_checking
skip:   movzwl SAVED_RIP(%rsp), %eax
        movzbl LENGTHS(%rax), %eax
        test %eax, %eax
        jz next_phase
        add %rax, SAVED_RIP(%rsp)
        jmp resume

tick:   movl $0, APIC_EOI
        decl TICKS_LEFT(%rsp)
        jz next_phase
        jmp resume
acknowledge:
        movl $0, APIC_EOI
        jmp resume
stop_stepping:
        btrl $8, SAVED_RFLAGS(%rsp)
        jmp resume
stop_checking:
        btrl $18, SAVED_RFLAGS(%rsp)
        jmp resume
enable_fpu:
        clts
        jmp resume
reset_fpu:
        fninit
        jmp resume
page_fault:
        mov %cr2, %rax
        cmp $LENGTHS, %eax
        jae skip
        shr $12, %eax
        mov %cr3, %rbx
        btsl $0, LAST_TABLE(%rbx, %rax, 8)
        jc skip
        jmp resume

        .org STUBS
        .set vector, 0
        .rept VECTORS
        .balign 16
        .if vector == 2
        jmp ignore
        .elseif vector != 8 && (vector < 10 || vector > 14) && vector != 17
        push $0
        .endif
        push $vector
        jmp trap
        .set vector, vector + 1
        .endr

        .balign 16
idt:    .set vector, 0
        .rept VECTORS
        # Every gate switches stacks, so that the program's is never trusted. An NMI may interrupt a handler.
        .word STUBS + 16 * vector, 8, 0xee01 + ((vector == 2) & 1), MONITOR >> 16, 0, 0, 0, 0
        .set vector, vector + 1
        .endr

        .macro segment base, access, flags
        .word 0xffff, \base & 0xffff
        .byte \base >> 16, \access, \flags, 0
        .endm
gdt:    .quad 0
        .irp ring, 0x00, 0x60
        segment 0, (0x9b + \ring), 0xaf
        segment 0, (0x93 + \ring), 0xcf
        segment 0, (0x9b + \ring), 0xaf
        segment 0, (0x9b + \ring), 0xcf
        segment 0x200000, (0x9b + \ring), 0xc0
        segment CODE, (0x9b + \ring), 0x00
        segment 0x200000, (0x93 + \ring), 0x4f
        segment 0, (0x93 + \ring), 0x0f
        .endr
task_descriptors:
        .irp cpu, 0, 1
        .word 103, tasks - start + 104 * \cpu, 0x8900 + (MONITOR >> 16), 0, 0, 0, 0, 0
        .endr
gdt_pointer:
        .word gdt_pointer - gdt - 1
        .long gdt
idt_pointer:
        .word 16 * VECTORS - 1
        .long idt
tasks:  .irp cpu, 0, 1
        .skip 36
        .quad TRAP_STACKS + 0x1000 * \cpu + TRAP_STACK_TOP, TRAP_STACKS + 0x1000 * \cpu + 0x800
        .skip 50
        .word 104
        .endr
