/* The local descriptor table (vol. 3, 3.5.1; vol. 2, LLDT). */
#include "long-mode.h"

enum { LDT = FIRST, LDT_TYPE = 0x82 };

CODE(load_ldt, "lldt %di");
CODE(store_ldt, "mov $-1, %rax; sldt %eax; mov %rax, seen");
CODE(load_by_selector, "mov %edi, %gs; mov %gs:0, %rax; mov %rax, seen");
CODE(run_in_segment,
     "push %rdi; push $1f; lretq; 1: mov %cs, %eax; mov %rax, seen; push $8; push $2f; lretq; 2:");

int main(void) {
  set_up();
  /* The table is mapped above 4 GiB, so the upper half of its base matters. */
  map_frame(P | W);
  other_frame[0] = 42;
  frame[0] = segment((u64)other_frame, 0, 0xf2);
  frame[1] = CODE_64;
  frame[2] = DATA;
  set_system_segment(LDT, (void *)BASE, 2 * 8 - 1, LDT_TYPE);

  load_ldt(0);
  faults("a local selector with no LDT", load_ds, IN_LDT, GP, IN_LDT);
  works("lldt", load_ldt, LDT);
  gives("sldt", store_ldt, 0, LDT);
  gives("index 0 of an LDT is not null", load_by_selector, IN_LDT, 42);
  check("the accessed bit is set in the LDT", frame[0] >> 40 & 1, 1);
  gives("ring 3 can use an LDT on a kernel page", USER(load_by_selector), IN_LDT | 3, 42);
  gives("code from the LDT", run_in_segment, 8 | IN_LDT, 8 | IN_LDT);
  faults("past the LDT's limit", load_ds, 16 | IN_LDT, GP, 16 | IN_LDT);
  DESCRIPTOR(LDT) = 0;
  gives("LDTR keeps its own copy of the descriptor", load_by_selector, IN_LDT, 42);
  l1[0] = 0, flush();
  faults("an unmapped LDT is a supervisor page fault, even from ring 3", USER(load_ds), IN_LDT | 3, PF, 0);

  faults("lldt in ring 3", USER(load_ldt), 0, GP, 0);
  faults("lldt of a data segment", load_ldt, KERNEL_DS, GP, KERNEL_DS);
  faults("lldt of a local selector", load_ldt, 8 | IN_LDT, GP, 8 | IN_LDT);
  faults("lldt past the GDT", load_ldt, PAST_GDT, GP, PAST_GDT);
  set_system_segment(LDT, frame, 15, LDT_TYPE & 0x7f);
  faults("lldt of an absent LDT", load_ldt, LDT, NP, LDT);
  DESCRIPTOR(PAST_GDT - 8) = segment((u64)frame, 15, LDT_TYPE);
  faults("lldt of a descriptor that is half in the GDT", load_ldt, PAST_GDT - 8, GP, PAST_GDT - 8);
  return finish();
}
