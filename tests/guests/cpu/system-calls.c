/* syscall, sysenter, their returns, and swapgs (vol. 2; vol. 3, 5.8.7 and 5.8.8). */
#include "long-mode.h"

#define STAR 0xc0000081
#define LSTAR 0xc0000082
#define CSTAR 0xc0000083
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
CODE(call_from_32_bits, "push $0x40; push $1f; lretq; .code32; 1: syscall; after_short_call: .code64");
CODE(see_return_address, "mov %rcx, seen; int $0x80");
CODE(enter_kernel, "sysenter");
CODE(see_stack, "mov %rsp, seen; mov $user_stack + 4096, %esp; int $0x80");
CODE(leave_kernel, "mov %rdi, %rcx; mov $see_stack, %edx; .byte 0x48; sysexit");
extern u8 after_syscall[], after_short_call[];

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

/* AMD's manual, vol. 2, 6.1.1. Without an entry point it is Intel's #UD. */
static void from_compatibility_mode(void) {
  DESCRIPTOR(FIRST) = CODE_32;
  faults("syscall in 32-bit code, with CSTAR zero", call_from_32_bits, 0, UD, 0);
  wrmsr(CSTAR, (u64)see_return_address);
  gives("once set, CSTAR is its entry point", call_from_32_bits, 0, (u64)after_short_call);
}

static void entering(void) {
  wrmsr(SYSENTER_CS, KERNEL_CS), wrmsr(SYSENTER_ESP, BASE), wrmsr(SYSENTER_EIP, (u64)see_stack);
  gives("sysenter loads all of RSP", USER(enter_kernel), 0, BASE);
  check("in ring 0", last_trap.cs, KERNEL_CS);
  gives("sysexit with REX.W loads all of RSP", leave_kernel, BASE, BASE);
  check("and CS from 32 past SYSENTER_CS", last_trap.cs, (KERNEL_CS + 32) | 3);
  faults("sysexit to a non-canonical stack", leave_kernel, NON_CANONICAL, GP, 0);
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
  from_compatibility_mode();
  entering();
  returns();
  swapping();
  return finish();
}
