/*
 * The guest's counterpart of runner.c: a kernel that gives ring 3 the world that Linux gives it on the host.
 * It stops at the debug-exit port, and when resumed runs the case whose record is at MAILBOX.
 */
#define KERNEL_CODE 0x10
#define TSS_SELECTOR 0x40
#define LDT_SELECTOR 0x50
#define STUB_BYTES 16
#define TABLE 7                         /* present, writable, user */
#define NO_EXECUTE 0x8000000000000000
#define SELECTOR(segment) MAILBOX + SELECTORS + 2 * segment
#define REGISTER_NAMES rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15

.macro set_base descriptor, base
        mov $\base, %eax
        mov %ax, \descriptor + 2
        shr $16, %eax
        mov %al, \descriptor + 4
.endm

.macro load_msr number, field
        mov $\number, %ecx
        mov MAILBOX + \field, %eax
        mov MAILBOX + \field + 4, %edx
        wrmsr
.endm

.macro store_msr number, field
        mov $\number, %ecx
        rdmsr
        mov %eax, MAILBOX + \field
        mov %edx, MAILBOX + \field + 4
.endm

        .text
        .globl _start
_start: mov $MONITOR_STACK, %rsp
        set_base gdt + TSS_SELECTOR, tss
        set_base gdt + LDT_SELECTOR, ldt
        lgdt gdt_pointer
        mov $TSS_SELECTOR, %ax
        ltr %ax
#if LOCAL_SEGMENTS
        mov $LDT_SELECTOR, %ax
#else
        xor %eax, %eax
#endif
        lldt %ax

        mov $idt, %edi
        mov $stubs, %esi
1:      mov %esi, %eax
        mov %ax, (%rdi)
        movl $0x8e000000 + KERNEL_CODE, 2(%rdi)
        shr $16, %eax
        mov %ax, 6(%rdi)
        add $STUB_BYTES, %esi
        add $16, %edi
        cmp $idt + 256 * 16, %edi
        jne 1b
        orb $0x60, idt + 3 * 16 + 5     /* ring 3 may use int3 and into */
        orb $0x60, idt + 4 * 16 + 5
        lidt idt_pointer

        mov $0xff, %al                  /* no interrupts from the PICs */
        out %al, $0x21
        mov $0xc0000080, %ecx           /* EFER: NXE, SCE */
        rdmsr
        or $0x801, %eax
        wrmsr
        mov $pml4, %eax
        mov %rax, %cr3
        mov $0x80050033, %eax           /* PG, AM, WP, NE, ET, MP, PE */
        mov %rax, %cr0
        mov $0x40620 | EXTRA_CR4, %eax  /* OSXSAVE, OSXMMEXCPT, OSFXSR, PAE */
        mov %rax, %cr4
        mov $3, %eax                    /* XCR0: x87 and SSE */
        xor %ecx, %ecx
        xor %edx, %edx
        xsetbv

next:   out %al, $0xf4
        mov $MONITOR_STACK, %rsp
        fxrstor64 MAILBOX + FXSAVE_AREA
        mov SELECTOR(0), %es
        mov SELECTOR(3), %ds
        mov SELECTOR(4), %fs
        mov SELECTOR(5), %gs
        load_msr 0xc0000100, FS_BASE
        load_msr 0xc0000101, GS_BASE
        movzwl SELECTOR(2), %eax
        push %rax
        pushq MAILBOX + REGISTERS + 8 * 4
        pushq MAILBOX + RFLAGS
        movzwl SELECTOR(1), %eax
        push %rax
        pushq MAILBOX + RIP
        .set slot, 0
.irp name, REGISTER_NAMES
        .ifnc \name, rsp
        mov MAILBOX + REGISTERS + slot, %\name
        .endif
        .set slot, slot + 8
.endr
        iretq

trap:   .set slot, 0
.irp name, REGISTER_NAMES
        mov %\name, MAILBOX + REGISTERS + slot
        .set slot, slot + 8
.endr
        pop %rax
        mov %eax, MAILBOX + VECTOR
        pop %rax
        mov %eax, MAILBOX + ERROR_CODE
        popq MAILBOX + RIP
        pop %rax
        mov %ax, SELECTOR(1)
        popq MAILBOX + RFLAGS
        popq MAILBOX + REGISTERS + 8 * 4
        pop %rax
        mov %ax, SELECTOR(2)
        mov %es, SELECTOR(0)
        mov %ds, SELECTOR(3)
        mov %fs, SELECTOR(4)
        mov %gs, SELECTOR(5)
        mov %cr2, %rax
        mov %rax, MAILBOX + FAULT_ADDRESS
        store_msr 0xc0000100, FS_BASE
        store_msr 0xc0000101, GS_BASE
        fxsave64 MAILBOX + FXSAVE_AREA
        jmp next

        .balign STUB_BYTES
stubs:  .set vector, 0
.rept 32
        .if vector != 8 && (vector < 10 || vector > 14) && vector != 17
        push $0                         /* in place of an error code */
        .endif
        push $vector
        jmp trap
        .balign STUB_BYTES
        .set vector, vector + 1
.endr

        .data
        .balign 4096
pml4:   .quad low_pdpt + TABLE
        .org pml4 + 8 * (HIGH_REGION >> 39)
        .quad high_pdpt + TABLE
        .balign 4096
low_pdpt:
        .quad low_directory + TABLE
        .balign 4096
low_directory:
        .quad 0x83, 0x200083            /* 4 MiB for the kernel */
        .org low_directory + 8 * (LOW_REGION >> 21)
        .quad page_table + TABLE
        .balign 4096
high_pdpt:
        .skip 8 * ((HIGH_REGION >> 30) & 511)
        .quad high_directory + TABLE
        .balign 4096
high_directory:
        .quad page_table + TABLE
        .balign 4096
page_table:
        .org page_table + (CODE_PAGE >> 9)
        .quad REGION_FRAMES + CODE_PAGE + 5
        .org page_table + (DATA_START >> 9)
        .quad REGION_FRAMES + DATA_START + 7 + NO_EXECUTE
        .quad REGION_FRAMES + DATA_START + 4096 + 7 + NO_EXECUTE
        .quad REGION_FRAMES + READ_ONLY_PAGE + 5 + NO_EXECUTE
        .balign 4096

idt:    .skip 256 * 16
/* As in Linux: three kernel segments, then two for ring 3 at 0x2b and 0x33. */
gdt:    .quad 0, 0x00cf9b000000ffff, 0x00af9b000000ffff, 0x00cf93000000ffff
        .quad 0, 0x00cff3000000ffff, 0x00affb000000ffff, 0
        .quad 0x0000890000000067, 0
        .quad 0x0000820000000000 + 8 * LOCAL_SEGMENTS - 1, 0
gdt_end:
ldt:    .quad LDT_DESCRIPTORS
tss:    .long 0
        .quad MONITOR_STACK
        .skip 90
        .word 104                       /* no I/O bitmap */
gdt_pointer:
        .word gdt_end - gdt - 1
        .quad gdt
idt_pointer:
        .word 256 * 16 - 1
        .quad idt
