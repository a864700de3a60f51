/* Model-specific and control registers: what they hold, and what they refuse (vol. 3, 2.5; vol. 4). */
#include "long-mode.h"

enum { TSC = 0x10, APIC_BASE = 0x1b, PAT = 0x277, UNKNOWN = 0x1234abcd };
#define LSTAR 0xc0000082
#define FS_BASE 0xc0000100
#define GS_BASE 0xc0000101
#define KERNEL_GS_BASE 0xc0000102

CODE(read_msr, "mov %rdi, %rcx; mov $-1, %rax; mov $-1, %rdx; rdmsr; mov %rax, seen; mov %rdx, seen + 8");
CODE(read_tsc, "rdtsc; shl $32, %rdx; or %rdx, %rax; mov %rax, seen");
CODE(set_cr8, "mov %rdi, %cr8; mov %cr8, %rax; mov %rax, seen");
CODE(read_cr1, ".byte 0x0f, 0x20, 0xc8");

static u32 chosen;
static void write_chosen(u64 value) { wrmsr(chosen, value); }
#define WRITE(msr) (chosen = msr, write_chosen)

static void model_specific(void) {
  check("EFER in long mode", rdmsr(EFER), EFER_SCE | EFER_LME | EFER_LMA | EFER_NXE);
  check("the APIC is on, at its usual address, in the boot processor", rdmsr(APIC_BASE), 0xfee00900);
  check("the PAT after reset", rdmsr(PAT), 0x0007040600070406);
  faults("a memory type that does not exist", WRITE(PAT), 2, GP, 0);
  faults("reading an unknown MSR", read_msr, UNKNOWN, GP, 0);
  faults("writing an unknown MSR", WRITE(UNKNOWN), 0, GP, 0);
  faults("rdmsr in ring 3", USER(read_msr), EFER, GP, 0);
  faults("wrmsr in ring 3", USER(WRITE(FS_BASE)), 0, GP, 0);
  faults("a reserved bit of EFER", set_efer, rdmsr(EFER) | 2, GP, 0);
  static const u32 addresses[] = {LSTAR, FS_BASE, GS_BASE, KERNEL_GS_BASE};
  for (int i = 0; i < 4; i++) {
    wrmsr(addresses[i], 0xffff812345678000);
    faults("a non-canonical address in an MSR", WRITE(addresses[i]), NON_CANONICAL, GP, 0);
    gives("rdmsr uses only ECX, and zero-extends EAX", read_msr, 7ull << 32 | addresses[i], 0x45678000);
    check("and EDX", seen[1], 0xffff8123);
  }
}

static void time_stamps(void) {
  u64 before = rdmsr(TSC);
  works("rdtsc in ring 3", USER(read_tsc), 0);
  check("the TSC advances", seen[0] > before, 1);
  wrmsr(TSC, 5ull << 40), read_tsc(0);
  check("the TSC can be set", seen[0] >> 40, 5);
  set_cr4(READ_CR(4) | CR4_TSD);
  faults("rdtsc in ring 3 with CR4.TSD", USER(read_tsc), 0, GP, 0);
  works("rdtsc in ring 0 with CR4.TSD", read_tsc, 0);
}

static void control(void) {
  u64 cr0 = READ_CR(0);
  faults("the upper half of CR0", set_cr0, cr0 | 1ull << 32, GP, 0);
  faults("paging without protection", set_cr0, cr0 & ~CR0_PE, GP, 0);
  faults("NW without CD", set_cr0, cr0 | CR0_NW, GP, 0);
  check("a refused value changes nothing", READ_CR(0), cr0);
  faults("CR3 beyond the physical address width", set_cr3, READ_CR(3) | 1ull << 40, GP, 0);
  faults("a reserved bit of CR4", set_cr4, READ_CR(4) | 1 << 15, GP, 0);
  faults("the upper half of CR4", set_cr4, READ_CR(4) | 1ull << 40, GP, 0);
  gives("CR8 holds a priority", set_cr8, 9, 9);
  faults("CR8 has four bits", set_cr8, 16, GP, 0);
  faults("there is no CR1", read_cr1, 0, UD, 0);
  faults("a control register in ring 3", USER(set_cr0), cr0, GP, 0);
  WRITE_CR(2, NON_CANONICAL);
  check("CR2 holds any value", READ_CR(2), NON_CANONICAL);
}

int main(void) {
  set_up();
  model_specific();
  time_stamps();
  control();
  return finish();
}
