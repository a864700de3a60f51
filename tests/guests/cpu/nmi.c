/* An NMI ignores IF, and holds back the next one until an iret (vol. 3, 6.7). */
#include "apic.h"
#include "long-mode.h"

#define SEND "mov $0xfee00300, %edx; movl $0x4400, (%rdx);"

CODE(send_one, SEND "after_send: nop");
CODE(unblock, "mov %rsp, %rax; push $0x10; push %rax; pushf; push $8; push $1f; iretq; 1: after_iret: nop");
CODE(bad_iret, "pushf; orq $0x4000, (%rsp); popf; iretq");
/* seen[0] counts the calls, and seen[1] is the count when the first one returns. */
CODE(handler, "incq seen; cmpq $1, seen; jne 1f;" SEND SEND SEND "pushq seen; popq seen + 8; 1: iretq");
extern u8 after_send[], after_iret[];

int main(void) {
  set_up();
  APIC(0x310) = 0;
  faults("an NMI comes with IF clear", send_one, 0, NMI, 0);
  check("after the instruction that sent it", last_trap.rip, (u64)after_send);
  works("its handler has run no iret, so the next one waits", send_one, 0);
  faults("until any iret", unblock, 0, NMI, 0);
  check("and comes straight after it", last_trap.rip, (u64)after_iret);
  faults("an iret that faults", bad_iret, 0, GP, 0);
  faults("it ends the blocking too", send_one, 0, NMI, 0);
  attempt(unblock, 0);

  set_gate(NMI, (u64)handler), seen[0] = 0;
  works("a handler that sends three more", send_one, 0);
  check("none of them nests", seen[1], 1);
  check("one of them is remembered", seen[0], 2);
  idt[NMI].type &= 0x7f, faults("an absent gate sets EXT", send_one, 0, NP, NMI * 8 | IN_IDT | EXT);
  return finish();
}
