/* IDT gates, good and bad, and the IDT and EXT bits of the error codes that they cause
   (vol. 2, INT n; vol. 3, 6.13 to 6.15). */
#include "long-mode.h"

enum { SOFT = 0x40, ABSENT_GATE = 0x0e, TRAP_GATE = 0x8f };
#define GATE_ERROR(vector) ((vector) * 8 + IN_IDT)

CODE(software, "int $0x40");
CODE(software_with_interrupts_on, "sti; int $0x40; cli");
CODE(software_13, "int $13");
CODE(breakpoint, "int3");
CODE(icebp, ".byte 0xf1");
CODE(undefined, "ud2");
CODE(wait, "sti; hlt");
CODE(divide_by_zero, "xor %ecx, %ecx; div %ecx");
CODE(record, "pushf; popq seen; mov (%rsp), %rax; mov %rax, seen + 8; mov %ss, seen + 16; iretq");

static u8 spare_stack[4096] PAGE;

static void faults_without_gate(const char *name, int gate, void (*fn)(u64), u64 arg, u64 vector, u64 error) {
  idt[gate].type = ABSENT_GATE;
  faults(name, fn, arg, vector, error);
  restore_gate(gate);
}

static void good_gates(void) {
  set_gate(SOFT, (u64)record);
  attempt(software_with_interrupts_on, 0);
  check("an interrupt gate clears IF", seen[0] & IF, 0);
  idt[SOFT].type = TRAP_GATE;
  attempt(software_with_interrupts_on, 0);
  check("a trap gate keeps IF", seen[0] & IF, IF);
  idt[SOFT].type |= 0x60;
  works("a DPL 3 gate from ring 3", USER(software), 0);
  check("a change of ring makes SS null", seen[2] & 0xffff, 0);
  set_gate(GP, (u64)record);
  attempt(software_13, 0);
  restore_gate(GP), restore_gate(SOFT);
  check("int 13 pushes no error code", seen[1], (u64)software_13 + 2);
}

/* EXT is set unless the event being delivered is int n, int3 or into. */
static void external_bit(void) {
  faults_without_gate("int n to an absent gate", SOFT, software, 0, NP, GATE_ERROR(SOFT));
  check("that fault points at the int", last_trap.rip, (u64)software);
  faults_without_gate("int3 to an absent gate", BP, breakpoint, 0, NP, GATE_ERROR(BP));
  faults_without_gate("int1 to an absent gate", DB, icebp, 0, NP, GATE_ERROR(DB) | EXT);
  faults_without_gate("#UD to an absent gate", UD, undefined, 0, NP, GATE_ERROR(UD) | EXT);
  raise_timer();
  faults_without_gate("an IRQ to an absent gate", TIMER, wait, 0, NP, GATE_ERROR(TIMER) | EXT);
  faults("int3 from ring 3 to a DPL 0 gate", USER(breakpoint), 0, GP, GATE_ERROR(BP));
  faults("int1 ignores the gate's DPL", USER(icebp), 0, DB, 0);
  idt[UD].selector = PAST_GDT;
  faults("#UD to a gate with a bad selector", undefined, 0, GP, PAST_GDT | EXT);
  idt[UD].selector = 0;
  faults("#UD to a gate with a null selector", undefined, 0, GP, EXT);
  restore_gate(UD);
}

static void through_segment(const char *name, u64 descriptor, u64 vector) {
  DESCRIPTOR(FIRST) = descriptor;
  idt[SOFT].selector = FIRST;
  faults(name, software, 0, vector, FIRST);
  restore_gate(SOFT);
}

static void bad_gates(void) {
  load_idt(idt, (SOFT + 1) * sizeof idt[0] - 2);
  faults("a gate that ends past the IDT's limit", software, 0, GP, GATE_ERROR(SOFT));
  load_idt(idt, sizeof idt - 1);
  for (int type = 0; type < 0x20; type++) {
    if (type == 0x0e || type == 0x0f) continue;
    idt[SOFT].type = 0x80 | type;
    faults("a gate of a type that long mode lacks", software, 0, GP, GATE_ERROR(SOFT));
  }
  set_gate(SOFT, NON_CANONICAL);
  faults("a non-canonical handler", software, 0, GP, 0);
  restore_gate(SOFT);
  through_segment("a gate to a data segment", DATA, GP);
  through_segment("a gate to less privileged code", CODE_64 | DPL_3, GP);
  through_segment("a gate to an absent segment", CODE_64 & ~PRESENT, NP);
  DESCRIPTOR(FIRST) = CODE_32, idt[SOFT].selector = FIRST;
  attempt(software, 0), restore_gate(SOFT);
  check("a gate to 32-bit code", last_trap.vector, GP); /* Volumes 2 and 3 differ on the error code. */
}

static void bad_stacks(void) {
  idt[UD].ist = 7;
  tss.ist[6] = NON_CANONICAL + 0x1000;
  faults("a non-canonical IST stack", undefined, 0, SS, EXT);
  tss.ist[6] = NON_CANONICAL + 16;
  faults("a frame that begins in the non-canonical gap", undefined, 0, SS, EXT);
  tss.ist[6] = BASE + 0x1000;
  faults("an unmapped IST stack", undefined, 0, PF, PF_WRITE);
  check("CR2 is the place of the first push", last_trap.cr2, BASE + 0x1000 - 8);
  load_tss(&tss, (u8 *)&tss.ist[6] - (u8 *)&tss + 6);
  faults("an IST entry past the TSS's limit", undefined, 0, TS, TSS | EXT);
  load_tss(&tss, sizeof tss - 1);
  restore_gate(UD);
}

/* Table 6-5: which pairs of exceptions make a double fault. */
static void double_faults(void) {
  tss.ist[0] = (u64)spare_stack + sizeof spare_stack, idt[DF].ist = 1;
  faults_without_gate("#DE then #NP", DE, divide_by_zero, 0, DF, 0);
  faults_without_gate("#GP then #NP", GP, load, NON_CANONICAL, DF, 0);
  faults_without_gate("#PF then #NP", PF, load, BASE + 8, DF, 0);
  check("CR2 is set by a page fault that is never delivered", last_trap.cr2, BASE + 8);
  idt[GP].ist = 7;
  faults("#GP then #PF are handled in turn", load, NON_CANONICAL, PF, PF_WRITE);
  restore_gate(GP);
}

/* Whatever a gate holds, the result is its handler or one of the faults that the manual lists. */
static void random_gates(void) {
  u64 state = 1, surprises = 0, delivered = 0;
  for (int i = 0; i < 2000; i++) {
    state = state * 6364136223846793005 + 1442695040888963407;
    idt[SOFT].type = state >> 63 ? 0x8e : state >> 24;
    idt[SOFT].ist = state >> 32;
    idt[SOFT].selector = state >> 40 & 0x7f;
    DESCRIPTOR(FIRST) = CODE_64 ^ (state & state << 7 & 0x00f0fd0000000000);
    attempt(software, 0);
    u64 vector = last_trap.vector;
    delivered += vector == SOFT;
    surprises += vector != SOFT && vector != GP && vector != NP && vector != PF;
  }
  check("random gates raise nothing unexpected", surprises, 0);
  check("some random gates work", delivered > 0, 1);
}

int main(void) {
  set_up();
  good_gates();
  external_bit();
  bad_gates();
  bad_stacks();
  double_faults();
  random_gates();
  return finish();
}
