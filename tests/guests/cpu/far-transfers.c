/* Far jumps, calls and returns, call gates and iret in 64-bit mode (vol. 2, CALL, JMP, RET, IRET). */
#include "long-mode.h"

enum { GATE = SECOND, CALL_GATE = 0x8c, USER_CALL_GATE = 0xec };

/* Each takes a selector. The targets note CS, RSP and the top of the stack. */
#define RECORD "mov %cs, %eax; mov %rax, seen; mov %rsp, seen + 8; mov (%rsp), %rax; mov %rax, seen + 16;"
#define POINTER(target) "shl $32, %rdi; or $" target ", %rdi; mov %rdi, seen + 56;"
CODE(far_jump, POINTER("1f") "ljmpl *seen + 56; 1:" RECORD "int $0x80");
CODE(far_call, POINTER("1f") "mov %rsp, seen + 48; lcalll *seen + 56; after_call: ret; 1:" RECORD "lretl");
CODE(gate_target,
     RECORD "mov %ss, %eax; mov %rax, seen + 24; mov 16(%rsp), %rax; mov %rax, seen + 32; lretq");
CODE(far_return, "push %rdi; push $1f; lretq; 1:" RECORD "int $0x80");
CODE(return_to_ring_3, "mov %edi, %ds; push $0x1b; push $user_stack; push $0; push $0x23; push $1f; lretq $8;"
                       "1: mov %ds, %eax; mov %rax, seen; int $0x80");
extern u8 after_call[];

volatile struct { u64 rip, cs, rflags, rsp, ss; } target;
CODE(return_from_interrupt,
     ".irp at, 32, 24, 16, 8, 0; pushq target + \\at; .endr; iretq; landing: int $0x80");
CODE(nested_return, "pushf; orq $0x4000, (%rsp); popf; jmp return_from_interrupt");
extern u8 landing[];

static void direct(void) {
  DESCRIPTOR(FIRST) = CODE_64;
  gives("a far jump", far_jump, FIRST, FIRST);
  check("it marks the segment accessed", DESCRIPTOR(FIRST) >> 40 & 1, 1);
  gives("a far call", far_call, FIRST, FIRST);
  check("it pushes a 32-bit CS and EIP", seen[2], (u64)KERNEL_CS << 32 | (u64)after_call);
  faults("a jump to the null selector", far_jump, 0, GP, 0);
  faults("a jump to data", far_jump, KERNEL_DS, GP, KERNEL_DS);
  faults("a jump to ring 3", far_jump, USER_CS, GP, USER_CS & ~3);
  faults("a call to ring 0", USER(far_call), KERNEL_CS, GP, KERNEL_CS);
  faults("a jump with an RPL above the CPL", far_jump, FIRST | 1, GP, FIRST);
  DESCRIPTOR(FIRST) = CODE_64 | CONFORMING;
  gives("conforming code runs in its caller's ring", USER(far_call), FIRST, FIRST | 3);
  DESCRIPTOR(FIRST) = CODE_64 & ~PRESENT;
  faults("a call to an absent segment", far_call, FIRST, NP, FIRST);
  check("a failed call pushes nothing", last_trap.interrupted_rsp, seen[6]);
  DESCRIPTOR(FIRST) = CODE_64 | CODE_32;
  faults("a segment with both L and D", far_jump, FIRST, GP, FIRST);
  set_system_segment(FIRST, &tss, sizeof tss - 1, 0x89);
  faults("there are no task switches", far_jump, FIRST, GP, FIRST);
}

static void set_call_gate(u64 access, u64 selector) {
  u64 offset = (u64)gate_target;
  DESCRIPTOR(GATE) = (offset & 0xffff) | selector << 16 | access << 40 | offset >> 16 << 48;
  DESCRIPTOR(GATE + 8) = 0;
}

static void call_gates(void) {
  set_call_gate(USER_CALL_GATE, KERNEL_CS);
  gives("a call gate leads from ring 3 to ring 0", USER(far_call), GATE | 3, KERNEL_CS);
  check("it pushes four quadwords at RSP0", seen[1], tss.rsp[0] - 32);
  check("the last is the return address", seen[2], (u64)after_call);
  check("the old RSP is among them", seen[4], seen[6]);
  check("SS becomes null", seen[3], 0);
  check("lretq returns to ring 3", last_trap.cs, USER_CS);
  gives("a call gate within ring 0", far_call, GATE, KERNEL_CS);
  check("it pushes two quadwords", seen[1], seen[6] - 16);
  faults("a jump cannot change ring through a gate", USER(far_jump), GATE, GP, KERNEL_CS);

  DESCRIPTOR(GATE + 8) = 1ull << 40;
  faults("a type in the gate's upper half", far_call, GATE, GP, GATE);
  DESCRIPTOR(GATE + 8) = NON_CANONICAL >> 32;
  faults("a gate with a non-canonical offset", far_call, GATE, GP, 0);
  set_call_gate(CALL_GATE, KERNEL_CS);
  faults("a DPL 0 gate from ring 3", USER(far_call), GATE, GP, GATE);
  faults("a DPL 0 gate with RPL 3", far_call, GATE | 3, GP, GATE);
  set_call_gate(CALL_GATE & 0x7f, KERNEL_CS), faults("an absent gate", far_call, GATE, NP, GATE);
  set_call_gate(0x84, KERNEL_CS), faults("a 16-bit gate", far_call, GATE, GP, GATE);
  set_call_gate(CALL_GATE, 0), faults("a gate to the null selector", far_call, GATE, GP, 0);
  set_call_gate(CALL_GATE, USER_CS), faults("a gate to an outer ring", far_call, GATE, GP, USER_CS & ~3);
  DESCRIPTOR(FIRST) = CODE_32;
  set_call_gate(CALL_GATE, FIRST), faults("a gate to 32-bit code", far_call, GATE, GP, FIRST);
}

static void far_returns(void) {
  faults("lretq to an inner ring", USER(far_return), KERNEL_CS, GP, KERNEL_CS);
  faults("lretq to the null selector", far_return, 0, GP, 0);
  gives("a return to ring 3 clears a kernel DS", return_to_ring_3, KERNEL_DS, 0);
  check("lretq $8 releases 8 bytes of each stack", last_trap.interrupted_rsp, (u64)user_stack + 8);
  gives("it keeps a user DS", return_to_ring_3, USER_DS, USER_DS);
}

static void aim(u64 cs, u64 ss, u64 rflags) {
  target.rip = (u64)landing, target.cs = cs, target.rflags = rflags | 2;
  target.rsp = (u64)user_stack + 2048, target.ss = ss;
}

static void interrupt_returns(void) {
  aim(KERNEL_CS, KERNEL_DS, CF | IOPL_3), works("iretq within ring 0", return_from_interrupt, 0);
  check("it always pops RSP", last_trap.interrupted_rsp, target.rsp);
  check("it loads the flags", last_trap.rflags, CF | IOPL_3 | 2);
  faults("iretq with NT set", nested_return, 0, GP, 0);
  faults("iretq to an inner ring", USER(return_from_interrupt), 0, GP, KERNEL_CS);
  aim(USER_CS, USER_DS, CF | IF | IOPL_3), works("iretq within ring 3", USER(return_from_interrupt), 0);
  check("it changes neither IF nor IOPL", last_trap.rflags, CF | 2);
  aim(USER_CS, 3, 0), faults("iretq to ring 3 with a null SS", return_from_interrupt, 0, GP, 0);
  aim(USER_CS, KERNEL_DS | 3, 0),
      faults("iretq to ring 3 with a kernel SS", return_from_interrupt, 0, GP, KERNEL_DS);
  aim(USER_CS, USER_DS & ~3, 0),
      faults("iretq with SS's RPL left out", return_from_interrupt, 0, GP, USER_DS & ~3);
  aim(USER_CS & ~3, USER_DS, 0),
      faults("iretq with CS's RPL left out", return_from_interrupt, 0, GP, USER_CS & ~3);
  aim(USER_CS, USER_DS, 0), target.rip = NON_CANONICAL;
  faults("iretq to a non-canonical address", return_from_interrupt, 0, GP, 0);
  check("that fault is in ring 0", last_trap.cs, KERNEL_CS);
}

int main(void) {
  set_up();
  direct();
  call_gates();
  far_returns();
  interrupt_returns();
  return finish();
}
