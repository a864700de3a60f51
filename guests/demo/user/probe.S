/* Single accesses that may fault. Each returns a struct outcome in RAX and RDX: the vector and error code
   if the kernel sent us to probe_faulted, and otherwise NO_FAULT. */
#define NO_FAULT -1

        .text
        .globl probe_read, probe_write, probe_store, probe_execute, probe_faulted

probe_read:                             /* (address): also gives the byte, in place of an error code */
        mov $NO_FAULT, %rax
        movzbl (%rdi), %edx
        ret

probe_write:                            /* (address): a write that changes nothing */
        mov $NO_FAULT, %rax
        orb $0, (%rdi)
        ret

probe_store:                            /* (address, byte) */
        mov $NO_FAULT, %rax
        mov %sil, (%rdi)
        ret

probe_execute:                          /* (address): the instruction there must be `ret` */
        mov $NO_FAULT, %rax
        jmp *%rdi

probe_faulted:
        ret
