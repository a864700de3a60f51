/* Breakpoints and single steps (vol. 3, 18.2 and 18.3). */
#include "long-mode.h"

enum { ON_FETCH, ON_WRITE, ON_PORT, ON_ACCESS, BYTES_2 = 4, BYTES_8 = 8, BYTES_4 = 12 };
enum { CR4_DE = 8, DR7_GD = 0x2000 };
#define DR6_ONES 0xffff0ff0
#define WATCHED ((u64)frame + 8)

CODE(pass_by, "nop; marked: nop");
CODE(loop_by, "1: nop; in_loop: dec %edi; jnz 1b");
CODE(fill, "mov $5, %ecx; filling: rep stosb");
CODE(store_byte, "movb $1, (%rdi); after_store: nop");
CODE(store_often, "mov $5000, %ecx; 1: mov %cl, -8(%rdi); loop 1b; mov %cl, (%rdi)");
CODE(read_port, "mov %edi, %edx; in %dx, %al");
CODE(read_dr4, "mov %dr4, %rax; mov %rax, seen");
CODE(write_dr7, "mov %rdi, %dr7");
CODE(load_ss_then_int1, "mov (%rdi), %ss; .byte 0xf1; nop");

#define STEP(text) "pushf; pushf; orq $0x100, (%rsp); popf;" text "; popf"
CODE(step_three, STEP("nop; jmp 1f; 1: cpuid"));
CODE(step_fill, "mov $5, %ecx;" STEP("rep stosb"));
CODE(step_interrupt, STEP("int $0x40"));
CODE(step_fault, STEP("ud2"));

/* It counts in seen[0], and resumes past a breakpoint on an instruction. */
CODE(count, "incq seen; orq $0x10000, 16(%rsp); iretq");
CODE(return_at_once, "nop; iretq");
extern u8 marked[], in_loop[], filling[], after_store[];

/* Enables breakpoint 1 alone. */
static void watch(u64 address, u64 kind) {
  WRITE_DR(6, 0), WRITE_DR(1, address), WRITE_DR(7, kind << 20 | 8);
}

static void traps(const char *name, void (*fn)(u64), u64 arg, u64 times) {
  set_gate(DB, (u64)count), seen[0] = 0;
  attempt(fn, arg);
  restore_gate(DB);
  check(name, last_trap.vector == NO_TRAP ? seen[0] : NO_TRAP, times);
}

static void registers(void) {
  check("DR6 after reset", READ_DR(6), DR6_ONES);
  check("DR7 after reset", READ_DR(7), 0x400);
  gives("DR4 is DR6", read_dr4, 0, DR6_ONES);
  set_cr4(READ_CR(4) | CR4_DE), faults("but not with CR4.DE", read_dr4, 0, UD, 0);
  faults("the upper half of DR7", write_dr7, 1ull << 32, GP, 0);
  faults("a debug register in ring 3", USER(write_dr7), 0, GP, 0);
  WRITE_DR(7, DR7_GD), faults("GD guards them", write_dr7, 0, DB, 0);
  check("it is a fault", last_trap.rip, (u64)write_dr7);
  check("which clears GD and sets BD", READ_DR(6), DR6_ONES | DR6_BD);
}

static void on_code(void) {
  watch((u64)marked, ON_FETCH), faults("a breakpoint on an instruction", pass_by, 0, DB, 0);
  check("it comes before the instruction", last_trap.rip, (u64)marked);
  check("DR6 names it", READ_DR(6), DR6_ONES | 2);
  check("it alone of the faults saves RF clear", last_trap.rflags & RF, 0);
  watch((u64)in_loop, ON_FETCH), traps("RF lasts for one instruction", loop_by, 3, 3);
  watch((u64)filling, ON_FETCH), traps("or all the iterations of a rep", fill, (u64)frame, 1);
}

static void on_data(void) {
  watch(WATCHED, ON_WRITE | BYTES_4), faults("a watched store", store_byte, WATCHED + 3, DB, 0);
  check("it comes after the instruction", last_trap.rip, (u64)after_store);
  works("the byte after", store_byte, WATCHED + 4);
  faults("a store that overlaps by one byte", store, WATCHED - 3, DB, 0);
  works("a load", load, WATCHED);
  traps("a hot loop on the same page", store_often, WATCHED, 1);
  traps("each iteration of a rep", fill, WATCHED, 4);
  watch(WATCHED + 7, ON_ACCESS | BYTES_8),
      faults("the address is aligned to the length", load, WATCHED, DB, 0);
  WRITE_DR(7, 0), frame[1] = KERNEL_DS, watch(WATCHED, ON_ACCESS | BYTES_2);
  traps("what mov ss held back shares the #DB of int1", load_ss_then_int1, WATCHED, 1);
  watch(0x80, ON_PORT), faults("a watched port", read_port, 0x80, DB, 0);
  works("the next port", read_port, 0x81);
  WRITE_DR(7, 0);
}

/* The popf that clears TF traps too. */
static void stepping(void) {
  WRITE_DR(6, 0), traps("TF traps after each instruction", step_three, 0, 3 + 1);
  check("it sets DR6.BS", READ_DR(6), DR6_ONES | DR6_BS);
  traps("and after each iteration", step_fill, (u64)frame, 5 + 1);
  set_gate(0x40, (u64)return_at_once), traps("but not after int, nor in its handler", step_interrupt, 0, 1);
  faults("nor after a fault", step_fault, 0, UD, 0);
}

int main(void) {
  set_up();
  registers();
  on_code();
  on_data();
  stepping();
  return finish();
}
