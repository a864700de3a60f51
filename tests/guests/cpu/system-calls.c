/* syscall, sysret and swapgs (vol. 2; vol. 3, 5.8.8). */
#include "long-mode.h"

#define STAR 0xc0000081
#define LSTAR 0xc0000082
#define FMASK 0xc0000084
#define GS_BASE 0xc0000101
#define KERNEL_GS_BASE 0xc0000102

CODE(make_call,
     "mov %rsp, seen + 48; stc; syscall; after_syscall: mov %ss, %eax; mov %rax, seen + 56; int $0x80");
CODE(entry, "mov %cs, %eax; mov %rax, seen; mov %ss, %eax; mov %rax, seen + 8; mov %rcx, seen + 16;"
            "mov %r11, seen + 24; mov %rsp, seen + 32; pushf; popq seen + 40; sysretq");
CODE(return_with_flags, "mov %rdi, %r11; mov $1f, %ecx; sysretq; 1: int $0x80");
CODE(return_to, "mov $2, %r11; mov %rdi, %rcx; sysretq");
CODE(return_to_32_bits, "mov $2, %r11; mov $1f, %ecx; bts $40, %rcx; sysretl; 1: int $0x80");
CODE(swap, "swapgs; mov %gs:0, %rax; mov %rax, seen");
extern u8 after_syscall[];

static void set_star(u64 kernel_cs, u64 user_base) { wrmsr(STAR, user_base << 48 | kernel_cs << 32); }

static void round_trip(void) {
  user_flags |= IF;
  gives("syscall takes CS from STAR", USER(make_call), 0, KERNEL_CS);
  check("SS is the next selector", seen[1], KERNEL_CS + 8);
  check("RCX is the return address", seen[2], (u64)after_syscall);
  check("R11 is the flags", seen[3], IF | CF | 2);
  check("the stack is not switched", seen[4], seen[6]);
  check("FMASK clears flags", seen[5], CF | 2);
  check("sysret takes CS from STAR, plus 16", last_trap.cs, USER_CS);
  check("and SS, plus 8", seen[7], USER_DS);
  check("and the flags from R11", last_trap.rflags, IF | CF | 2);

  set_star(FIRST | 3, SECOND | 3);
  gives("syscall reads no descriptor, and clears the RPL", USER(make_call), 0, FIRST);
  check("nor does sysret", last_trap.cs, (SECOND + 16) | 3);
  set_star(KERNEL_CS, KERNEL_DS | 3);
}

static void returns(void) {
  works("sysret with every flag but TF", return_with_flags, ~(u64)TF);
  check("RF, VM and the reserved flags stay clear", last_trap.rflags, 0x3c7fd7 & ~TF);
  works("sysret without REX.W goes to ECX", return_to_32_bits, 0);
  check("with the first selector from STAR", last_trap.cs, KERNEL_DS | 3);
  faults("sysret in ring 3", USER(return_with_flags), 2, GP, 0);
  faults("sysret to a non-canonical address", return_to, NON_CANONICAL, GP, 0);
  set_efer(rdmsr(EFER) & ~EFER_SCE);
  faults("syscall without EFER.SCE", USER(make_call), 0, UD, 0);
  faults("sysret without EFER.SCE", return_with_flags, 2, UD, 0);
}

static void swapping(void) {
  frame[0] = 1, other_frame[0] = 2;
  wrmsr(GS_BASE, (u64)frame), wrmsr(KERNEL_GS_BASE, (u64)other_frame);
  gives("swapgs brings in the kernel's base", swap, 0, 2);
  check("and puts the other away", rdmsr(KERNEL_GS_BASE), (u64)frame);
  gives("a second swapgs undoes it", swap, 0, 1);
  faults("swapgs in ring 3", USER(swap), 0, GP, 0);
}

int main(void) {
  set_up();
  set_star(KERNEL_CS, KERNEL_DS | 3), wrmsr(LSTAR, (u64)entry), wrmsr(FMASK, IF);
  round_trip();
  returns();
  swapping();
  return finish();
}
