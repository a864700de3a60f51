/* Changing ring outside long mode: call gates, interrupt gates and sysenter (vol. 3, 5.8 and 6.12). */
#include "protected-mode.h"

enum { GATE = FIRST | 3, TARGET = SECOND, INNER_SS = THIRD | 1 };
enum { CALL_32 = 0xec, CALL_16 = 0xe4, INTERRUPT_16 = 0xe6, TRAP_32 = 0xef };
#define DPL_1 (1ull << 45)
#define PARAMETERS(count) ((u64)(count) << 32)

CODE(call_with_two, "mov %esp, %ebx; push $0x11112222; push $0x33334444; lcall $0x43, $0;"
                    "after_call: sub %esp, %ebx; mov %ebx, seen + 8");
CODE(take_two, "mov %cs, %eax" EAX_IS_SEEN "; lret $8");
CODE(see_stack, "mov %ss, %eax; shl $16, %eax; add %esp, %eax" EAX_IS_SEEN "; int $0x80");
CODE(see_flags, "pushf; pop %eax" EAX_IS_SEEN "; int $0x80");
CODE(interrupt, "int $0x40; after_interrupt:");
CODE(interrupt_on_kernel_stack, "mov first_task + 4, %esp; int $0x40");
CODE(enter_kernel, "sysenter");
CODE(leave_kernel, "mov %edi, %edx; mov $0x1234, %ecx; sysexit");
CODE(system_call, "syscall");
CODE(come_back, "int $0x80");
extern u8 after_call[], after_interrupt[];

#define KERNEL_TOP (ADDRESS(kernel_stack) + sizeof kernel_stack)
#define PUSHED_16(n) ((volatile u16 *)KERNEL_TOP)[-1 - (n)]
/* What `see_stack` gives. */
#define STACK(selector, pointer) (u32)(((selector) << 16) + (pointer))

static void parameters(void) {
  DESCRIPTOR(GATE) = gate(KERNEL_CS, ADDRESS(take_two), CALL_32) | PARAMETERS(2);
  gives("a call gate leads to ring 0", USER(call_with_two), 0, KERNEL_CS);
  check("lret $8 drops the parameters from the outer stack", (u32)seen[1], 0);
  DESCRIPTOR(GATE) = gate(KERNEL_CS, ADDRESS(see_stack), CALL_32) | PARAMETERS(2);
  gives("it pushes six items at ESP0", USER(call_with_two), 0, STACK(KERNEL_DS, KERNEL_TOP - 24));
  check("the outer SS first", (u16)PUSHED(0), USER_DS);
  check("the parameters keep their order", (u64)PUSHED(2) << 32 | PUSHED(3), 0x1111222233334444);
  check("the return address last", PUSHED(5), ADDRESS(after_call));

  DESCRIPTOR(TARGET) = CODE_32 | segment(ADDRESS(see_stack), 0, 0);
  DESCRIPTOR(GATE) = gate(TARGET, 0xffff0000, CALL_16) | PARAMETERS(2);
  gives("a 16-bit gate pushes words", USER(call_with_two), 0, STACK(KERNEL_DS, KERNEL_TOP - 12));
  check("and copies words", PUSHED_16(2) << 16 | PUSHED_16(3), 0x33334444);

  DESCRIPTOR(TARGET) = CODE_32 | CONFORMING;
  DESCRIPTOR(GATE) = gate(TARGET, ADDRESS(take_two), CALL_32) | PARAMETERS(2);
  gives("conforming code stays in ring 3", USER(call_with_two), 0, TARGET | 3);
  DESCRIPTOR(GATE) &= ~PRESENT, faults("an absent gate", USER(far_call), GATE, NP, FIRST);
  DESCRIPTOR(GATE) = gate(USER_CS, 0, CALL_32), faults("a gate outwards", far_call, GATE, GP, USER_CS & ~3);
}

static void inner_stacks(void) {
  DESCRIPTOR(TARGET) = CODE_32 | DPL_1;
  DESCRIPTOR(GATE) = gate(TARGET, ADDRESS(see_stack), CALL_32);
  faults("a null SS1", USER(far_call), GATE, TS, 0);
  first_task.inner[1].ss = INNER_SS, first_task.inner[1].esp = 0x500000;
  DESCRIPTOR(INNER_SS) = DATA, faults("an SS1 of another ring", USER(far_call), GATE, TS, THIRD);
  DESCRIPTOR(INNER_SS) = (DATA | DPL_1) & ~PRESENT, faults("an absent SS1", USER(far_call), GATE, SS, THIRD);
  DESCRIPTOR(INNER_SS) = segment(0, 0xffff, 0xb2) | BIG;
  faults("no room at ESP1", USER(far_call), GATE, SS, THIRD);
  check("the caller takes that fault", last_trap.cs, USER_CS);
  DESCRIPTOR(INNER_SS) = DATA | DPL_1;
  gives("ring 1 has its own stack", USER(far_call), GATE, STACK(INNER_SS, 0x500000 - 16));
}

static void interrupt_gates(void) {
  gates[0x40] = gate(KERNEL_CS, ADDRESS(see_stack), TRAP_32);
  gives("a change of ring pushes five items", USER(interrupt), 0, STACK(KERNEL_DS, KERNEL_TOP - 20));
  gives("no change pushes three", interrupt_on_kernel_stack, 0, STACK(KERNEL_DS, KERNEL_TOP - 12));
  DESCRIPTOR(TARGET) = CODE_32 | segment(ADDRESS(see_stack), 0, 0);
  gates[0x40] = gate(TARGET, 0, INTERRUPT_16);
  gives("a 16-bit gate pushes words", USER(interrupt), 0, STACK(KERNEL_DS, KERNEL_TOP - 10));
  check("the last is IP", PUSHED_16(4), (u16)ADDRESS(after_interrupt));
  gates[0x40] = gate(KERNEL_CS, 0, CALL_32);
  faults("a call gate in the IDT", interrupt, 0, GP, 0x40 * 8 | IN_IDT);
}

static void fast_calls(void) {
  faults("sysenter before it is set up", USER(enter_kernel), 0, GP, 0);
  wrmsr(SYSENTER_CS, KERNEL_CS), wrmsr(SYSENTER_ESP, 0x500000), wrmsr(SYSENTER_EIP, ADDRESS(see_stack));
  gives("sysenter loads SS and ESP", USER(enter_kernel), 0, STACK(KERNEL_DS, 0x500000));
  check("and CS", last_trap.cs, KERNEL_CS);
  outb(0x21, 0xff), wrmsr(SYSENTER_EIP, ADDRESS(see_flags)), user_flags = IF | CF | 2;
  works("sysenter with IF set", USER(enter_kernel), 0), check("it clears IF", seen[0] & IF, 0);
  works("sysexit", leave_kernel, ADDRESS(come_back));
  check("CS is 16 past SYSENTER_CS", last_trap.cs, (KERNEL_CS + 16) | 3);
  check("SS is 24 past it, and ESP is ECX", (u16)PUSHED(0) << 16 | PUSHED(1),
        STACK((KERNEL_CS + 24) | 3, 0x1234));
  faults("sysexit in ring 3", USER(leave_kernel), 0, GP, 0);
  set_efer(EFER_SCE), wrmsr(0xc0000083, ADDRESS(come_back));
  faults("syscall needs long mode", USER(system_call), 0, UD, 0);
}

int main(void) {
  set_up();
  parameters();
  inner_stacks();
  interrupt_gates();
  fast_calls();
  return finish();
}
