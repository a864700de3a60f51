/* Compatibility mode, and the way out of long mode and back (vol. 3, 10.8.5). */
#include "long-mode.h"

enum { CS_32 = FIRST, CS_16 = SECOND, SMALL = THIRD };

/* Runs `text` as 32-bit code, with flat data segments and the argument in EDI. */
#define COMPATIBLE(name, text)                                                                               \
  CODE(name, "mov $0x10, %eax; mov %eax, %ds; mov %eax, %es; push $0x40; push $1f; lretq;"                   \
             ".code32; 1:" text "; ljmp $8, $9f; .code64; 9:")
#define EAX_IS_SEEN "; mov %eax, %es:seen; movl $0, %es:seen + 4"

COMPATIBLE(decrement, "mov $5, %eax; .byte 0x48; nop" EAX_IS_SEEN);
COMPATIBLE(push_size, "mov %esp, %eax; push %eax; sub %esp, %eax; pop %ecx" EAX_IS_SEEN);
COMPATIBLE(push_all, "mov %esp, %eax; pusha; sub %esp, %eax; add %eax, %esp" EAX_IS_SEEN);
COMPATIBLE(decimal, "mov $0x19, %eax; add $0x28, %al; daa" EAX_IS_SEEN);
COMPATIBLE(overflow, "mov $0x7f, %al; add $1, %al; into");
COMPATIBLE(check_bounds, "movl $0, seen; movl $9, seen + 4; bound %edi, seen");
COMPATIBLE(load_at, "mov $0x60, %eax; mov %eax, %ds; mov (%edi), %eax" EAX_IS_SEEN);
COMPATIBLE(store_at, "mov $0x60, %eax; mov %eax, %ds; mov %eax, (%edi)");
COMPATIBLE(load_with_ds, "mov %edi, %ds; mov seen, %eax");
COMPATIBLE(load_ss_32, "mov %edi, %ss");
COMPATIBLE(swap_gs, ".byte 0x0f, 0x01, 0xf8");
COMPATIBLE(interrupt, "mov $1, %eax; int $0x40; dec %eax" EAX_IS_SEEN);
CODE(handler, "add $0x100, %rax; iretq");

/* Offset 0 of CS_16 is `code_16`. */
CODE(run_16_bit, "push $0x50; push $0; lretq;"
                 ".code16; code_16: mov $-1, %eax; .byte 0xb8, 0x34, 0x12; ljmpl $8, $1f; .code64;"
                 "1: mov %eax, %eax; mov %rax, seen");
extern u8 code_16[];

#define SEE_EFER(place) "mov $0xc0000080, %ecx; rdmsr; mov %eax, seen + " #place ";"
#define FLIP(register, bit) "mov %" register ", %eax; btc $" #bit ", %eax; mov %eax, %" register ";"
#define FLIP_LME "mov $0xc0000080, %ecx; rdmsr; btc $8, %eax; wrmsr;"
COMPATIBLE(leave_and_return, FLIP("cr0", 31) SEE_EFER(0) FLIP_LME SEE_EFER(8) FLIP("cr4", 5) FLIP("cr4", 5)
                                 FLIP_LME SEE_EFER(16) FLIP("cr0", 31) SEE_EFER(24) "nop");

static void instructions(void) {
  gives("0x48 is dec, not REX", decrement, 0, 4);
  gives("a push is 4 bytes", push_size, 0, 4);
  gives("pusha exists", push_all, 0, 32);
  gives("daa exists", decimal, 0, 0x47);
  faults("into exists", overflow, 0, OF, 0);
  check("a trap saves the 32-bit CS", last_trap.cs, CS_32);
  works("bound, within", check_bounds, 9);
  faults("bound, outside", check_bounds, 10, BR, 0);
  faults("swapgs does not exist", swap_gs, 0, UD, 0);
  set_gate(0x40, (u64)handler);
  gives("a handler is 64-bit code, and iretq comes back", interrupt, 0, 0x100);
  DESCRIPTOR(CS_16) = segment((u64)code_16, 0xffff, 0x9a);
  gives("16-bit code, with a base", run_16_bit, 0, 0xffff1234);
  DESCRIPTOR(CS_16) = segment((u64)code_16, 7, 0x9a);
  faults("an instruction that passes CS's limit", run_16_bit, 0, GP, 0);
  check("the saved RIP is an offset in CS", last_trap.rip, 6);
}

static void segments(void) {
  frame[1] = 0x12345678;
  DESCRIPTOR(SMALL) = segment((u64)frame, 11, 0x90);
  gives("DS has a base", load_at, 8, 0x12345678);
  faults("and a limit", load_at, 9, GP, 0);
  faults("and can be read-only", store_at, 0, GP, 0);
  DESCRIPTOR(SMALL) = segment((u64)frame, 7, 0x96);
  gives("an expand-down segment starts above its limit", load_at, 8, 0x12345678);
  faults("and not at it", load_at, 7, GP, 0);
  DESCRIPTOR(SMALL) = DATA | segment(0xfffff000, 0, 0);
  gives("base plus offset wraps at 4 GiB", load_at, (u64)frame + 0x1008, 0x12345678);
  faults("a null DS cannot be used", load_with_ds, 0, GP, 0);
  faults("a null SS cannot be loaded", load_ss_32, 0, GP, 0);
}

static void leaving(void) {
  u64 efer = rdmsr(EFER);
  faults("64-bit code cannot turn paging off", set_cr0, READ_CR(0) & ~CR0_PG, GP, 0);
  faults("PAE cannot be turned off", set_cr4, READ_CR(4) & ~CR4_PAE, GP, 0);
  faults("LME cannot change while paging is on", set_efer, efer & ~EFER_LME, GP, 0);
  works("down to protected mode and up again", leave_and_return, 0);
  check("turning paging off clears LMA", (u32)seen[0], efer & ~EFER_LMA);
  check("then LME can be cleared", (u32)seen[1], efer & ~(EFER_LMA | EFER_LME));
  check("LME alone does not set LMA", (u32)seen[2], efer & ~EFER_LMA);
  check("turning paging on does", (u32)seen[3], efer);
}

int main(void) {
  set_up();
  DESCRIPTOR(CS_32) = CODE_32;
  instructions();
  segments();
  leaving();
  return finish();
}
