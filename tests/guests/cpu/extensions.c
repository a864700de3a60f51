/* What CR4 and the MSRs switch on: UMIP, FSGSBASE, XCR0, alignment checks, memory types; and RDRAND. */
#include "long-mode.h"

enum { CR4_UMIP = 1 << 11, CR4_FSGSBASE = 1 << 16, CR4_OSXSAVE = 1 << 18 };
enum { MTRR_CAPABILITIES = 0xfe, FIRST_MTRR = 0x200, FIXED_MTRR = 0x250, PAT = 0x277, MTRR_DEFAULT = 0x2ff };
#define FS_BASE 0xc0000100
#define TSC_AUX 0xc0000103

CODE(store_gdt, "sgdt (%rdi)");
CODE(store_idt, "sidt (%rdi)");
CODE(store_ldt, "sldt (%rdi)");
CODE(store_tr, "str (%rdi)");
CODE(store_status, "smsw (%rdi)");
CODE(set_fs_base, "wrfsbase %rdi; mov %fs:0, %rax; mov %rax, seen");
CODE(set_short_gs_base, "wrgsbase %edi; rdgsbase %rax; mov %rax, seen");
CODE(set_xcr0, "mov %edi, %eax; xor %edx, %edx; xor %ecx, %ecx; xsetbv; xgetbv; mov %rax, seen");
CODE(read_aux, "rdtscp; mov %rcx, seen");
CODE(draw, "push $0x8d6; popf; rdrand %rax; pushf; popq seen; mov %rax, seen + 8");
CODE(draw_16, "mov $-1, %rax; rdrand %ax; shr $16, %rax; mov %rax, seen");
CODE(load_word, "mov (%rdi), %ax");
CODE(push_at, "mov %rdi, %rsp; push %rax; int $0x80");
CODE(load_extended, "fldt (%rdi); fstp %st");
CODE(load_checked, "pushf; orq $0x40000, (%rsp); popf; mov (%rdi), %eax");

static void umip(void) {
  void (*const revealing[])(u64) = {store_gdt, store_idt, store_ldt, store_tr, store_status};
  u64 cr4 = READ_CR(4);
  for (int i = 0; i < 5; i++) {
    set_cr4(cr4), works("ring 3 may look at a system register", USER(revealing[i]), (u64)frame);
    set_cr4(cr4 | CR4_UMIP), faults("but not with UMIP", USER(revealing[i]), (u64)frame, GP, 0);
    works("ring 0 still may", revealing[i], (u64)frame);
  }
  set_cr4(cr4);
}

static void segment_bases(void) {
  frame[0] = 7;
  faults("wrfsbase without CR4.FSGSBASE", set_fs_base, (u64)frame, UD, 0);
  set_cr4(READ_CR(4) | CR4_FSGSBASE);
  gives("with it, in ring 3", USER(set_fs_base), (u64)frame, 7);
  check("it is the base that the MSR shows", rdmsr(FS_BASE), (u64)frame);
  faults("a non-canonical base", set_fs_base, NON_CANONICAL, GP, 0);
  gives("the 32-bit form clears the upper half", set_short_gs_base, ~0ull, 0xffffffff);
}

static void saved_state(void) {
  faults("xsetbv without CR4.OSXSAVE", set_xcr0, 3, UD, 0);
  set_cr4(READ_CR(4) | CR4_OSXSAVE), gives("with it", set_xcr0, 3, 3);
  faults("XCR0 without x87", set_xcr0, 2, GP, 0);
  faults("XCR0 with AVX", set_xcr0, 7, GP, 0);
  faults("xsetbv in ring 3", USER(set_xcr0), 3, GP, 0);
}

static void random_numbers(void) {
  u64 ones = 0, zeros = 0;
  gives("rdrand sets CF and clears the other flags", USER(draw), 0, CF | 2);
  for (int i = 0; i < 64; i++) attempt(draw, 0), ones |= seen[1], zeros |= ~seen[1];
  check("every bit takes both values", ones & zeros, ~0ull);
  gives("the 16-bit form keeps the rest", draw_16, 0, 0xffffffffffff);
}

/* Vol. 3, table 6-7. */
static void alignment(void) {
  u64 at = (u64)frame + 64;
  user_flags |= ALIGNMENT_CHECK, works("AC without CR0.AM", USER(load), at + 1);
  set_cr0(READ_CR(0) | CR0_AM), faults("with it, a word at an odd address", USER(load_word), at + 1, AC, 0);
  works("a word at an even one", USER(load_word), at + 2);
  faults("a push", USER(push_at), at + 4, AC, 0);
  faults("ten bytes need 8", USER(load_extended), at + 4, AC, 0);
  works("and no more", USER(load_extended), at + 8);
  works("sgdt aligns the base, not the limit", USER(store_gdt), at + 6);
  works("ring 0 is never checked", load_checked, at + 1);
  user_flags = 2, faults("popf turns the check on at once", USER(load_checked), at + 1, AC, 0);
}

static u32 msr;
static void write_back(u64 value) { wrmsr(msr, value), seen[0] = rdmsr(msr); }
static void holds(const char *name, u32 index, u64 value) {
  msr = index, gives(name, write_back, value, value);
}
static void refuses(const char *name, u32 index, u64 value) {
  msr = index, faults(name, write_back, value, GP, 0);
}

/* Vol. 3, 12.11 and 12.12. */
static void memory_types(void) {
  u32 pairs = rdmsr(MTRR_CAPABILITIES) & 0xff, last = FIRST_MTRR + 2 * (pairs - 1);
  check("firmware leaves memory write-back", rdmsr(MTRR_DEFAULT), 0x806);
  refuses("the capabilities are read-only", MTRR_CAPABILITIES, 0);
  holds("the last variable base", last, 0xfffffff001), holds("and mask", last + 1, 0xfffffff800);
  refuses("there is none after it", last + 2, 0);
  refuses("a base beyond the physical width", last, 1ull << 40);
  refuses("a mask has no type", last + 1, 6);
  holds("a fixed range has eight types", FIXED_MTRR, 0x0605040100000606);
  refuses("UC- is not one of them", FIXED_MTRR, 7ull << 56);
  holds("but the PAT has it", PAT, 0x0706050401000706);
  refuses("a default type that does not exist", MTRR_DEFAULT, 0x802);
}

int main(void) {
  set_up();
  umip();
  segment_bases();
  saved_state();
  random_numbers();
  alignment();
  memory_types();
  holds("TSC_AUX", TSC_AUX, 0x87654321), gives("rdtscp reads it", USER(read_aux), 0, 0x87654321);
  return finish();
}
