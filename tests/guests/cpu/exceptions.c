/* Each exception: what raises it, its error code, and where the saved RIP points (vol. 3, 6.15). */
#include "long-mode.h"

CODE(divide, "xor %edx, %edx; div %rdi");
CODE(divide_too_big, "mov $1, %edx; div %edi");
CODE(divide_most_negative, "mov $1 << 63, %rax; cqo; idiv %rdi");
CODE(icebp, ".byte 0xf1");
CODE(single_step, "pushf; orq $0x100, (%rsp); popf; nop; after_step: nop");
CODE(breakpoint, "int3");
CODE(undefined, "ud2");
CODE(lock_on_register, ".byte 0xf0; add %eax, %ecx");
CODE(into_in_long_mode, ".byte 0xce");
CODE(use_sse, "xorps %xmm0, %xmm0");
CODE(load_by_rbp, "mov %rdi, %rbp; mov (%rbp), %al");
CODE(load_aligned, "movaps (%rdi), %xmm0");
CODE(jump, "jmp *%rdi");
CODE(fifteen_bytes, ".fill 14, 1, 0x66; nop");
CODE(sixteen_bytes, ".fill 15, 1, 0x66; nop");
CODE(x87_divide_by_zero,
     "fninit; push $0x37b; fldcw (%rsp); movq $0, (%rsp); fld1; fdivs (%rsp); x87_wait: fwait");
CODE(sse_divide_by_zero, "push $0x1d80; ldmxcsr (%rsp); cvtsi2ss %edi, %xmm0; xorps %xmm1, %xmm1;"
                         "divss %xmm1, %xmm0");
CODE(push_on, "mov %rdi, %rsp; push %rax");
CODE(trap_on, "mov %rdi, %rsp; ud2");
extern u8 after_step[], x87_wait[];

static void without_error_codes(void) {
  faults("division by zero", divide, 0, DE, 0);
  check("a fault points at its instruction", last_trap.rip, (u64)divide + 2);
  check("a fault saves RF set", last_trap.rflags & RF, RF);
  faults("a quotient that does not fit", divide_too_big, 1, DE, 0);
  faults("the most negative number over -1", divide_most_negative, -1, DE, 0);
  faults("int1", icebp, 0, DB, 0);
  check("int1 is a trap", last_trap.rip, (u64)icebp + 1);
  faults("the trap flag", single_step, 0, DB, 0);
  check("TF set by popf traps after the next instruction", last_trap.rip, (u64)after_step);
  faults("int3", breakpoint, 0, BP, 0);
  check("int3 is a trap", last_trap.rip, (u64)breakpoint + 1);
  faults("ud2", undefined, 0, UD, 0);
  faults("lock with a register destination", lock_on_register, 0, UD, 0);
  faults("into in 64-bit mode", into_in_long_mode, 0, UD, 0);

  u64 cr0 = READ_CR(0);
  set_cr0(cr0 | CR0_TS), attempt(use_sse, 0), set_cr0(cr0);
  check("SSE with CR0.TS", last_trap.vector, NM);
  set_cr0(cr0 | CR0_EM), attempt(use_sse, 0), set_cr0(cr0);
  check("SSE with CR0.EM", last_trap.vector, UD);
}

static void with_error_codes(void) {
  DESCRIPTOR(FIRST) = DATA & ~PRESENT;
  faults("an absent segment in DS", load_ds, FIRST, NP, FIRST);
  faults("an absent segment in SS", load_ss, FIRST, SS, FIRST);
  faults("the error code leaves out the RPL", load_ds, PAST_GDT | 3, GP, PAST_GDT);
  faults("a non-canonical address from RBP", load_by_rbp, NON_CANONICAL, SS, 0);
  faults("a non-canonical address from another register", load, NON_CANONICAL, GP, 0);
  faults("the last address of the non-canonical gap", load_by_rbp, ~NON_CANONICAL, SS, 0);
  faults("a push to a non-canonical stack", USER(push_on), NON_CANONICAL + 8, SS, 0);
  check("a faulting push leaves RSP alone", last_trap.interrupted_rsp, NON_CANONICAL + 8);
  faults("a jump to a non-canonical address", jump, NON_CANONICAL, GP, 0);
  check("it is the jump that faults", last_trap.rip, (u64)jump);
  faults("a misaligned movaps", load_aligned, (u64)frame + 8, GP, 0);
  works("an instruction of 15 bytes", fifteen_bytes, 0);
  faults("an instruction of 16 bytes", sixteen_bytes, 0, GP, 0);
  faults("a jump to an absent page", jump, BASE, PF, PF_FETCH);
  check("it is the fetch that faults", last_trap.rip, BASE);

  set_cr0(READ_CR(0) | CR0_AM);
  user_flags |= 1 << 18;
  works("an aligned load with alignment checks", USER(load), (u64)frame + 4);
  faults("a misaligned load with alignment checks", USER(load), (u64)frame + 2, AC, 0);
  user_flags = 2;
}

static void frame_layout(void) {
  u64 top = (u64)user_stack + sizeof user_stack;
  faults("a trap on a misaligned stack", trap_on, top - 3, UD, 0);
  check("the stack is aligned to 16 bytes first", last_trap.rsp, top - 16 - 7 * 8);
  check("the old RSP is saved as it was", last_trap.interrupted_rsp, top - 3);
}

/* These leave the exceptions unmasked, so they come last. */
static void floating_point(void) {
  faults("an unmasked x87 exception", x87_divide_by_zero, 0, MF, 0);
  check("it is reported by the next waiting instruction", last_trap.rip, (u64)x87_wait);
  faults("an unmasked SSE exception", sse_divide_by_zero, 1, XM, 0);
}

int main(void) {
  set_up();
  without_error_codes();
  with_error_codes();
  frame_layout();
  floating_point();
  return finish();
}
