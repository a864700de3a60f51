/* Real and unreal mode, and the A20 gate (vol. 3, 10.9.2 and 21.1). */
#include "low-memory.h"

enum { CS_16 = FIRST, DS_16 = SECOND, BRIDGE = 0x7000 };
#define END_16 "lret"

/* Leaves protected mode, calls the low code with its argument in EDI, and comes back with its EAX.
   Every vector leads to `caught`, each by another CS. */
CODE_16(bridge, "mov $0x50, %ax; mov %ax, %ds; mov %ax, %es; mov %ax, %ss;"
                "mov %cr0, %eax; dec %ax; mov %eax, %cr0; ljmp $0x700, $1f - bridge;"
                "vectors: .word 0x3ff, 0, 0;"
                "1: xor %ax, %ax; mov %ax, %ds; mov %ax, %es; mov %ax, %ss; mov $0x7000, %esp;"
                "lidt %cs:vectors - bridge; lcall $0x800, $0; mov $-1, %ebx; jmp 2f;"
                "caught: mov %cs, %cx; mov $0x700, %ebx; sub %cx, %bx; pop %dx;"
                "2: mov %cr0, %ecx; inc %cx; mov %ecx, %cr0; ljmpl $8, $back");
CODE(leave_protected_mode,
     "ljmp $0x40, $0;"
     "back: mov $0x10, %ecx; mov %ecx, %ds; mov %ecx, %es; lidt idt_pointer;"
     "mov %ebx, last_trap; sar $31, %ebx; mov %ebx, last_trap + 4;"
     "movl $0, last_trap + 8; movzwl %dx, %edx; mov %edx, last_trap + 40" EAX_IS_SEEN "; jmp resume");
extern u8 caught[];

#define REAL(fn) (copy_code(LOW_CODE, fn), leave_protected_mode)

CODE_16(load_by_segment, "mov %di, %ds; mov 0x10, %eax");
CODE_16(load_at, "mov (%edi), %eax");
CODE_16(load_from_stack, "mov %di, %bp; mov (%bp), %ax");
CODE_16(load_by_sum, "mov $0xffff, %bx; mov (%bx, %di), %eax");
CODE_16(load_by_fs, "xor %ax, %ax; mov %ax, %fs; mov %fs:(%edi), %eax");
CODE_16(store_to_code, "mov %edi, %cs:0xf0; mov 0x80f0, %eax");
CODE_16(push_at_zero, "mov %esp, %edx; mov $0x12340000, %esp; push %ax; mov %esp, %eax; mov %edx, %esp");
CODE_16(jump_past_limit, "jmp *%edi");
CODE_16(jump_high, "ljmp $0, $0x8005; mov %cs, %eax");
CODE_16(divide, "xor %cx, %cx; div %cx");
CODE_16(interrupt, "int $0x21");
CODE_16(interrupt_with_flags, "pushl $0x40201; popfl; int $0x22; pushf; cli; popw 0x600; lret;"
                              "handler: pushfl; pop %eax; iret");
CODE_16(shorten_vectors, "movw $0x83, 0x600; movl $0, 0x602; lidt 0x600; int $0x21");
CODE_16(read_task_register, "str %ax");
CODE_16(enter_kernel, "sysenter");
CODE_16(load_short_base, "movw $0, 0x600; mov %edi, 0x602; lidtw 0x600; sidt 0x600; mov 0x602, %eax");
CODE_16(change_iopl, "push $0x7002; popf; pushf; pop %ax; movzwl %ax, %eax");
CODE_16(wrap_around, "mov %di, %ax; out %al, $0x92; mov $0xffff, %ax; mov %ax, %ds; mov 0x9010, %edx;"
                     "mov $2, %al; out %al, $0x92; mov %edx, %eax");
CODE_16(wrap_by_8042, "mov $0xd1, %al; out %al, $0x64; mov $0xdd, %al; out %al, $0x60;"
                      "mov $0xffff, %ax; mov %ax, %ds; mov 0x9010, %edx;"
                      "mov $0xd1, %al; out %al, $0x64; mov $0xdf, %al; out %al, $0x60; mov %edx, %eax");
extern u8 handler[];

static void addressing(void) {
  AT(u32, 0x12350) = 1, AT(u32, 0xfffc) = 2, AT(u32, 0x900) = 3;
  gives("a segment starts at 16 times its selector", REAL(load_by_segment), 0x1234, 1);
  gives("the last bytes of a segment", REAL(load_at), 0xfffc, 2);
  faults("a load across the limit", REAL(load_at), 0xfffd, GP, 0);
  faults("the same on the stack", REAL(load_from_stack), 0xffff, SS, 0);
  faults("a 32-bit offset past the limit", REAL(load_at), 0x12350, GP, 0);
  gives("a 16-bit sum wraps", REAL(load_by_sum), 0x901, 3);
  gives("code can be written", REAL(store_to_code), 4, 4);
  gives("SP wraps, and the rest of ESP stays", REAL(push_at_zero), 0, 0x1234fffe);
  faults("a jump past CS's limit", REAL(jump_past_limit), 0x10000, GP, 0);
  gives("a far jump's offset is unsigned", REAL(jump_high), 0, 0);
}

static void traps(void) {
  faults("division by zero", REAL(divide), 0, DE, 0);
  check("the fault saves its own IP, and no error code", last_trap.rip, 2);
  faults("int", REAL(interrupt), 0, 0x21, 0);
  check("int saves the next IP", last_trap.rip, 2);
  set_real_vector(0x22, LOW_CODE >> 4, ADDRESS(handler) - ADDRESS(interrupt_with_flags));
  gives("int clears IF and AC", REAL(interrupt_with_flags), 0, CF | 2);
  check("iret restores the flags", AT(u16, 0x600), IF | CF | 2);
  faults("a vector past IDTR's limit", REAL(shorten_vectors), 0, GP, 0);
  faults("str needs protected mode", REAL(read_task_register), 0, UD, 0);
  wrmsr(SYSENTER_CS, KERNEL_CS), faults("and so does sysenter", REAL(enter_kernel), 0, GP, 0);
  gives("a 16-bit lidt loads 24 bits of base", REAL(load_short_base), 0x12345678, 0x345678);
  gives("popf can set IOPL and NT", REAL(change_iopl), 0, IOPL_3 | NT | 2);
}

static void beyond_a_megabyte(void) {
  static volatile u32 high = 5;
  asm volatile("mov %0, %%fs" ::"r"(KERNEL_DS));
  gives("unreal mode: loading a segment keeps its limit", REAL(load_by_fs), ADDRESS(&high), 5);
  AT(u32, 0x9000) = ~AT(u32, 0x109000);
  gives("with A20, ffff:9010 is above 1 MiB", REAL(wrap_around), 2, AT(u32, 0x109000));
  gives("port 0x92 can make it wrap", REAL(wrap_around), 0, AT(u32, 0x9000));
  gives("and so can the 8042", REAL(wrap_by_8042), 0, AT(u32, 0x9000));
}

int main(void) {
  set_up();
  outb(0x21, 0xff), outb(0xa1, 0xff);
  DESCRIPTOR(CS_16) = segment(BRIDGE, 0xffff, 0x9a), DESCRIPTOR(DS_16) = segment(0, 0xffff, 0x92);
  copy_code(BRIDGE, bridge);
  for (int vector = 0; vector < 256; vector++)
    set_real_vector(vector, (BRIDGE >> 4) - vector, ADDRESS(caught) - ADDRESS(bridge) + 16 * vector);
  addressing();
  traps();
  beyond_a_megabyte();
  return finish();
}
