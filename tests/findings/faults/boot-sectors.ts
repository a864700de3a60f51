/** Boot sectors with one mistake each: the source, the finding's id, and the facts in its message. */
const START = 'xor %ax, %ax; mov %ax, %ds; mov %ax, %ss; mov $0x7c00, %sp';
const ENABLE = 'mov %cr0, %eax; or $1, %al; mov %eax, %cr0';
const PROTECT = `lgdt pointer; ${ENABLE}`;
const BODY =
  '.code32; body: mov $0x10, %eax; mov %eax, %ds; movl $0x0741, 0xb8000; call 1f; 1: mov $0x90000, %esp';
const gdt = (code = '0x00cf9a000000ffff') =>
  `.balign 8; gdt: .quad 0, ${code}, 0x00cf92000000ffff; pointer: .word 23; .long gdt`;
const longMode = (entry) =>
  `${START}; cli; movl $0x2003, 0x1000; movl $0x3003, 0x2000; movl $${entry}, 0x3000
  mov $0x20, %eax; mov %eax, %cr4; mov $0x1000, %eax; mov %eax, %cr3
  mov $0xc0000080, %ecx; rdmsr; or $0x100, %eax; wrmsr; mov $0x80000011, %eax; mov %eax, %cr0`;

export const BOOT_SECTORS = {
  'no loop at the end': [
    `${START}; mov $0x0e41, %ax; int $0x10`,
    'repeated-fault',
    'ran off the end of the code: after 0x7c0c',
    'a loop around `hlt`',
  ],
  'no lgdt': [`${START}; cli; ${ENABLE}; ljmp $8, $0`, 'no-gdt', 'GDTR still names address 0', 'Run `lgdt`'],
  'lgdt of the table itself': [
    `${START}; cli; lgdt gdt; ${ENABLE}; ljmp $8, $0; ${gdt()}`,
    'table-pointer-wrong',
    '`lgdt` at 0x7c0a',
    'the GDT itself',
    'a 2-byte limit',
  ],
  'a large page without PS': [
    longMode(0x03),
    'running-code-unmapped',
    /PD\[0\] = 0x3 names a table at address 0/,
    'PS bit',
    'Last written by the instruction at 0x7c1c',
  ],
  'a large page without P': [
    longMode(0x82),
    'running-code-unmapped',
    'PD[0] = 0x82 is not empty, but lacks the P bit',
  ],
  'a division by zero': [
    `${START}; xor %dx, %dx; xor %cx, %cx; div %cx`,
    'repeated-fault',
    '#DE, in real mode at 0x7c0d',
    'The divisor is 0',
    "the BIOS's own",
  ],
  'interrupts on in protected mode': [
    `${START}; sti; ${PROTECT}; ljmp $8, $body; ${BODY}; 2: hlt; jmp 2b; ${gdt()}`,
    'irq-on-exception-vector',
    "the timer's IRQ 0",
    "still names real mode's vector table",
    'Keep interrupts off',
  ],
  'a far jump to the data segment': [
    `${START}; cli; ${PROTECT}; ljmp $0x10, $body; ${BODY}; ${gdt()}`,
    'wrong-descriptor-type',
    '#GP(0x10)',
    'GDT[2] = 0xcf92000000ffff',
    'CS takes only a code segment',
  ],
  'no far jump': [
    `${START}; cli; ${PROTECT}; ${BODY}; ${gdt()}`,
    'far-jump-missing',
    'likely 32-bit, but runs as 16-bit',
    'far jump',
  ],
  'a 16-bit code segment': [
    `${START}; cli; ${PROTECT}; ljmp $8, $body; ${BODY}; ${gdt('0x008f9a000000ffff')}`,
    'code-segment-size',
    'GDT[1], which lacks the D bit',
    'Set D',
  ],
  'a wrong DS at lgdt': [
    `${START}; cli; mov $0x7c0, %ax; mov %ax, %ds; ${PROTECT}; ljmp $8, $body; ${BODY}; ${gdt()}`,
    'table-pointer-wrong',
    'no GDT is there',
    'read through DS',
  ],
  'a kernel that was never loaded': [
    `${START}; cli; ${PROTECT}; ljmp $8, $body; ${BODY}; call 0x10000; ${gdt()}`,
    'jump-to-no-code',
    'went to 0x10000, where there is zeroed memory',
    'has been loaded',
  ],
};
