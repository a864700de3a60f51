/* CPUID offers what long mode needs, and what it does not offer behaves as on a CPU without it. */
#include "long-mode.h"

enum { EAX, EBX, ECX, EDX };
#define EXTENDED 0x80000000

CODE(identify, "mov %rdi, %rax; xor %ecx, %ecx; mov $-1, %rbx; mov $-1, %rdx; cpuid;"
               "mov %rax, seen; mov %rbx, seen + 8; mov %rcx, seen + 16; mov %rdx, seen + 24");
CODE(toggle_id,
     "pushf; btcq $21, (%rsp); mov (%rsp), %rax; popf; pushf; xor (%rsp), %rax; popf; mov %rax, seen");
CODE(use_avx, "vzeroupper");
CODE(use_movbe, "movbe (%rsp), %eax");
CODE(use_bmi2, "shlx %eax, %eax, %eax");
CODE(use_popcnt, "popcnt %eax, %eax");
CODE(use_rdtscp, "rdtscp");
CODE(count_leading, "lzcnt %edi, %eax; mov %rax, seen");
CODE(count_trailing, "xor %eax, %eax; tzcnt %edi, %ecx; setz %al; mov %rax, seen");
CODE(end_branch, ".byte 0xf3, 0x0f, 0x1e, 0xfa");

static u64 cpuid(u64 leaf, int part) {
  attempt(identify, leaf);
  return seen[part];
}

static int offers(u64 leaf, int part, int bit) { return cpuid(leaf, part) >> bit & 1; }

static void as_offered(const char *name, int offered, void (*fn)(u64), u64 arg, u64 otherwise) {
  attempt(fn, arg);
  check(name, last_trap.vector, offered ? NO_TRAP : otherwise);
}

static void identity(void) {
  gives("the ID flag can be changed", toggle_id, 0, 0);
  check("leaf 7 exists", cpuid(0, EAX) >= 7, 1);
  check("the upper halves are cleared", (seen[EAX] | seen[EBX] | seen[ECX] | seen[EDX]) >> 32, 0);
  gives("the upper half of RAX is ignored, and ring 3 may ask", USER(identify), 1ull << 32, cpuid(0, EAX));
  check("the extended leaves reach the address sizes", cpuid(EXTENDED, EAX) >= EXTENDED + 8, 1);
  check("addresses have 40 physical and 48 linear bits", cpuid(EXTENDED + 8, EAX) & 0xffff, 48 << 8 | 40);
  u64 baseline = 0x0780a179; /* FPU PSE TSC MSR PAE CX8 PGE CMOV MMX FXSR SSE SSE2 */
  check("the features that every x86-64 has", cpuid(1, EDX) & baseline, baseline);
  u64 long_mode = 1 << 11 | 1 << 20 | 1 << 26 | 1 << 29;
  check("syscall, NX, 1 GiB pages and long mode", cpuid(EXTENDED + 1, EDX) & long_mode, long_mode);
  check("SMEP and SMAP", offers(7, EBX, 7) && offers(7, EBX, 20), 1);
  check("protection keys, not yet enabled", cpuid(7, ECX) >> 3 & 3, 1);
  set_cr4(READ_CR(4) | 1 << 22);
  check("OSPKE follows CR4.PKE", offers(7, ECX, 4), 1);
}

static void honesty(void) {
  faults("AVX before XCR0 enables it", use_avx, 0, UD, 0);
  as_offered("movbe", offers(1, ECX, 22), use_movbe, 0, UD);
  as_offered("popcnt", offers(1, ECX, 23), use_popcnt, 0, UD);
  as_offered("shlx", offers(7, EBX, 8), use_bmi2, 0, UD);
  as_offered("rdtscp", offers(EXTENDED + 1, EDX, 27), use_rdtscp, 0, UD);
  as_offered("CR4.VMXE", offers(1, ECX, 5), set_cr4, READ_CR(4) | 1 << 13, GP);
  as_offered("CR4.FSGSBASE", offers(7, EBX, 0), set_cr4, READ_CR(4) | 1 << 16, GP);
  as_offered("CR4.PCIDE", offers(1, ECX, 17), set_cr4, READ_CR(4) | 1 << 17, GP);
  gives("lzcnt is bsr unless offered", count_leading, 0x100, offers(EXTENDED + 1, ECX, 5) ? 23 : 8);
  gives("tzcnt is bsf unless offered", count_trailing, 1, offers(7, EBX, 3));
  works("endbr64 does nothing", end_branch, 0);
}

int main(void) {
  set_up();
  identity();
  honesty();
  return finish();
}
