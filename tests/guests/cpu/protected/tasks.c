/* Hardware task switches and task gates (vol. 3, chapter 8). */
#include "protected-mode.h"

enum { OTHER = FIRST, GATE = SECOND, SPARE = THIRD, TASK_GATE = 0x85, STACK = 0x500000 };
#define BUSY (1ull << 41)

static volatile struct task other;
static volatile u32 directory[1024] PAGE, other_directory[1024] PAGE;

CODE(jump_back, "pushf; popl seen + 8" EAX_IS_SEEN "; mov $9, %ebx; ljmp $0x28, $0; after_jump:");
CODE(return_back, "pushf; popl seen + 8" EAX_IS_SEEN "; iret");
CODE(stay, EAX_IS_SEEN "; int $0x80");
CODE(call_first, "lcall $0x28, $0");
CODE(pop_error, "pop %eax; mov %esp, seen + 8; jmp stay");
CODE(load_by_fs, "mov %fs:0, %eax; jmp stay");
CODE(return_to_previous, "pushf; orl $0x4000, (%esp); popf; iret");
CODE(push_on_nothing, "mov $0x60, %eax; mov %eax, %ss; push %eax");
extern u8 after_jump[];

/* A test may end in either task, so each begins by making the first one current. */
static void prepare(void (*entry)(u64)) {
  load_first_task();
  asm volatile("clts; lldt %w0" ::"r"(0));
  other =
      (struct task){.eip = ADDRESS(entry), .eflags = CF, .eax = 0x12345678, .esp = STACK, .cs = KERNEL_CS};
  other.ss = other.ds = other.es = KERNEL_DS;
  DESCRIPTOR(OTHER) = segment(ADDRESS(&other), 0x67, 0x89);
  DESCRIPTOR(GATE) = gate(OTHER, 0, TASK_GATE);
}

static u64 current_task(void) {
  u32 selector;
  asm volatile("str %0" : "=r"(selector));
  return selector;
}

static u64 busy(int selector) { return (DESCRIPTOR(selector) & BUSY) != 0; }

static void linking(void) {
  prepare(jump_back), gives("a jump loads the new task's registers", far_jump, OTHER, 0x12345678);
  check("and its flags, without NT", (u32)seen[1], CF | 2);
  check("it links nothing", other.previous, 0);
  check("leaving a task saves its registers", other.ebx, 9);
  check("and where it will go on", other.eip, ADDRESS(after_jump));
  check("a jump frees the task that it leaves", busy(TSS) << 1 | busy(OTHER), 2);
  check("a switch sets CR0.TS", READ_CR(0) & CR0_TS, CR0_TS);

  prepare(return_back), works("a call, and iret back", far_call, OTHER);
  check("a call sets NT", (u32)seen[1], NT | CF | 2);
  check("and links back", other.previous, TSS);
  check("iret saves NT clear", other.eflags & NT, 0);
  check("and frees the task", busy(OTHER), 0);
  prepare(call_first), faults("the caller stays busy", far_call, OTHER, GP, TSS);
  prepare(stay), first_task.previous = OTHER;
  faults("iret to a task that is not busy", return_to_previous, 0, TS, OTHER);
}

static void refusals(void) {
  prepare(stay), faults("a DPL 0 TSS from ring 3", USER(far_call), OTHER, GP, OTHER);
  faults("a DPL 0 task gate from ring 3", USER(far_call), GATE, GP, GATE);
  DESCRIPTOR(GATE) |= DPL_3, works("only the gate's DPL counts", USER(far_call), GATE);
  check("it leads to its task", current_task(), OTHER);
  prepare(stay), DESCRIPTOR(OTHER) &= ~PRESENT, faults("an absent TSS", far_jump, OTHER, NP, OTHER);
  prepare(stay), DESCRIPTOR(OTHER)--, faults("a TSS that is one byte short", far_jump, OTHER, TS, OTHER);
  check("that fault is the old task's", current_task(), TSS);
  prepare(stay), other.ds = PAST_GDT, faults("a bad DS in the new task", far_jump, OTHER, TS, PAST_GDT);
  check("that fault is the new task's", current_task(), OTHER);
  check("at its first instruction", last_trap.rip, ADDRESS(stay));
  prepare(stay), other.cs = KERNEL_DS, faults("a bad CS in the new task", far_jump, OTHER, TS, KERNEL_DS);
}

static void exceptions(void) {
  prepare(pop_error), gates[GP] = DESCRIPTOR(GATE);
  gives("an exception's task finds the error code", load_ds, PAST_GDT, PAST_GDT);
  check("and nothing else on its stack", (u32)seen[1], STACK);
  check("the old task will run the instruction again", first_task.eip, ADDRESS(load_ds));
  restore_gate(GP);
  prepare(pop_error), gates[DF] = DESCRIPTOR(GATE), DESCRIPTOR(SPARE) = segment(0, 0, 0x92);
  gives("a task can take a double fault that has no stack", push_on_nothing, 0, 0);
  restore_gate(DF);
  prepare(stay), other.trap = 1, faults("the T flag", far_jump, OTHER, DB, 0);
  check("it sets DR6.BT", READ_DR(6) & DR6_BT, DR6_BT);
  prepare(stay), WRITE_DR(7, 0x40 | 0x20), works("a switch with breakpoints", far_jump, OTHER);
  check("it disables the local ones", READ_DR(7) & 0xff, 0x20), WRITE_DR(7, 0);
}

static void sixteen_bits(void) {
  enum { IP = 7, AX = 9, SP = 13, ES = 17, CS, STACK_SEGMENT, DS, WORDS = 22 };
  static volatile u16 small[WORDS] = {
      [AX] = 0x4321,   [SP] = 0x1000, [ES] = KERNEL_DS, [CS] = SPARE, [STACK_SEGMENT] = SPARE + 8,
      [DS] = KERNEL_DS};
  prepare(stay), DESCRIPTOR(OTHER) = segment(ADDRESS(small), sizeof small - 1, 0x81);
  DESCRIPTOR(SPARE) = CODE_32 | segment(ADDRESS(return_back), 0, 0);
  DESCRIPTOR(SPARE + 8) = segment(STACK, 0xffff, 0x92);
  works("a call to an 80286 task", far_call, OTHER);
  check("it has 16-bit registers", (u16)seen[0], 0x4321);
  check("and a link", small[0], TSS);
}

/* The other task sees the first 4 MiB again at 4 MiB, and has an LDT that says so. */
static void address_spaces(void) {
  static volatile u64 ldt[1];
  static volatile u32 mark = 7;
  directory[0] = other_directory[0] = other_directory[1] = directory[1] = P | W | PS;
  directory[1] += 1 << 22;
  set_cr4(CR4_PSE), set_cr3(first_task.cr3 = ADDRESS(directory)), set_cr0(READ_CR(0) | CR0_PG);
  ldt[0] = segment((1 << 22) + ADDRESS(&mark), 3, 0x92);
  DESCRIPTOR(SPARE) = segment(ADDRESS(ldt), 7, 0x82);
  prepare(load_by_fs), other.cr3 = ADDRESS(other_directory), other.ldt = SPARE, other.fs = IN_LDT;
  other.esp = ADDRESS(user_stack) + sizeof user_stack;
  gives("a task has its own CR3 and LDT", far_jump, OTHER, 7);
}

int main(void) {
  set_up();
  linking();
  refusals();
  exceptions();
  sixteen_bits();
  address_spaces();
  return finish();
}
