/* A flat Multiboot image with address fields: the one format that all three emulators load as it is. */
#define MAGIC 0x1badb002
#define HAS_ADDRESSES 0x10000

        .section .multiboot, "a"
header: .long MAGIC, HAS_ADDRESSES, -(MAGIC + HAS_ADDRESSES)
        .long header, header, 0, image_end, start

        .text
        .code32
        .globl start
start:  mov $stack_top, %esp
        lgdt gdt_pointer
#ifdef __x86_64__
        /* Long mode needs tables before any C can run: one 1 GiB directory of 2 MiB pages will do. */
        mov $0x83, %eax                 /* P, W, PS */
        mov $directory, %edi
1:      mov %eax, (%edi)
        add $0x200000, %eax
        add $8, %edi
        cmp $directory + 4096, %edi
        jne 1b
        movl $directory + 3, pdpt
        movl $pdpt + 3, pml4
        mov $pml4, %eax
        mov %eax, %cr3
        mov $0x620, %eax                /* PAE, OSFXSR, OSXMMEXCPT */
        mov %eax, %cr4
        mov $0xc0000080, %ecx           /* EFER */
        rdmsr
        or $0x101, %eax                 /* SCE, LME */
        wrmsr
        mov $0x80010033, %eax           /* PG, WP, NE, ET, MP, PE */
        mov %eax, %cr0
        ljmp $8, $2f
        .code64
#else
        mov $0x600, %eax                /* OSFXSR, OSXMMEXCPT */
        mov %eax, %cr4
        mov $0x10033, %eax              /* WP, NE, ET, MP, PE */
        mov %eax, %cr0
        ljmp $8, $2f
#endif
2:      mov $0x10, %eax
        mov %eax, %ss
        mov %eax, %ds
        mov %eax, %es
        call boot

        .data
        .balign 16
gdt:    .quad 0
#ifdef __x86_64__
        /* Kernel code and data, then user data and code: the order that sysret assumes. */
        .quad 0x00af9b000000ffff, 0x00cf93000000ffff, 0x00cff3000000ffff, 0x00affb000000ffff
#else
        /* Kernel code and data, then user code and data: the order that sysexit assumes. */
        .quad 0x00cf9b000000ffff, 0x00cf93000000ffff, 0x00cffb000000ffff, 0x00cff3000000ffff
#endif
gdt_pointer:
        .word gdt_pointer - gdt - 1
        .long gdt

        .bss
        .balign 4096
pml4:   .skip 4096
pdpt:   .skip 4096
directory:
        .skip 4096
        .skip 1024 * 1024
stack_top:
