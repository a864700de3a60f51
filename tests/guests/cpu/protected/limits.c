/* Segment limits and types, expand-down segments and 16-bit stacks (vol. 3, 5.3 and 5.4). */
#include "protected-mode.h"

enum { TESTED = FIRST | 3, READ_ONLY = 0xf0, WRITABLE = 0xf2, EXPAND_DOWN = 0xf6, EXECUTE_ONLY = 0x98 };
/* Free memory, with room for a 16-bit segment and more. */
enum { AREA = 0x400000 };

#define WITH(segment, text) "mov $0x43, %eax; mov %eax, %" #segment ";" text
CODE(load_byte, WITH(fs, "mov %fs:(%edi), %al"));
CODE(load_four, WITH(fs, "mov %fs:(%edi), %eax") EAX_IS_SEEN);
CODE(store_four, WITH(fs, "movl $7, %fs:(%edi)"));
CODE(load_far_pointer, WITH(fs, "lgs %fs:(%edi), %eax"));
CODE(load_vector, WITH(fs, "movq %fs:(%edi), %mm0"));
CODE(fill, WITH(es, "mov $100, %ecx; mov $0x55, %al; rep stosb"));
CODE(load_by_null, "mov %edi, %fs; mov %fs:0, %al");
CODE(load_by_ebp, WITH(ss, "mov %edi, %ebp; mov (%ebp), %eax; int $0x80"));
CODE(push_at, WITH(ss, "mov %edi, %esp; push %eax; mov %esp, %eax") EAX_IS_SEEN "; int $0x80");
CODE(push_all_at, WITH(ss, "mov %edi, %esp; pusha; int $0x80"));
CODE(return_to_small_stack,
     "mov $0x401000, %esp; push $0x43; push $0x12345678; pushf; push $0x23; push $1f; iret; 1: int $0x80");
CODE(load_code, "ljmp $0x40, $1f; 1: mov %cs:seen, %eax; int $0x80");
CODE(store_to_code, "mov %eax, %cs:seen");
/* Offset 0 of the tested segment is `short_code`. */
CODE(run_short_code, "ljmp $0x40, $0; short_code: jmp *%edi; int $0x80");
CODE(enter_at, "push $0x40; push %edi; lret");
CODE(adjust_rpl, "mov $0x41, %eax; arpl %di, %ax; setz %ah" EAX_IS_SEEN);
extern u8 short_code[];

static void describe(u64 limit, u64 access, u64 flags) {
  DESCRIPTOR(TESTED) = segment(AREA, limit, access) | flags;
}

static void expand_up(void) {
  describe(15, WRITABLE, 0);
  works("the byte at the limit", load_byte, 15);
  faults("the byte after it", load_byte, 16, GP, 0);
  works("a store that ends at the limit", store_four, 12);
  check("it lands at base plus offset", *(volatile u32 *)(AREA + 12), 7);
  faults("a store across the limit", store_four, 13, GP, 0);
  check("it stores nothing", *(volatile u32 *)(AREA + 12), 7);
  faults("a far pointer whose selector is past it", load_far_pointer, 12, GP, 0);
  faults("an MMX load across it", load_vector, 9, GP, 0);
  faults("an offset that wraps around 4 GiB", load_four, 0xfffffffe, GP, 0);
  faults("rep stosb stops at it", fill, 0, GP, 0);
  check("having filled just the segment", *(volatile u16 *)(AREA + 15), 0x55);
  describe(0, READ_ONLY, IN_PAGES);
  works("a limit in pages covers all of the last", load_byte, 0xfff);
  faults("and no more", load_byte, 0x1000, GP, 0);
  faults("a read-only segment", store_four, 0, GP, 0);
  faults("a null segment", load_by_null, 3, GP, 0);
}

static void expand_down(void) {
  describe(0xfff, EXPAND_DOWN, 0);
  faults("expand-down: the byte at the limit", load_byte, 0xfff, GP, 0);
  works("the byte after it", load_byte, 0x1000);
  works("a load that ends at 64 KiB", load_four, 0xfffc);
  faults("a load across 64 KiB", load_four, 0xfffd, GP, 0);
  describe(0xfff, EXPAND_DOWN, BIG);
  works("B moves the end to 4 GiB", load_four, 0xfffd);
  works("the last byte", load_byte, 0xffffffff);
  faults("a load across 4 GiB", load_four, 0xfffffffd, GP, 0);
}

/* In ring 3, so that the handler has a stack of its own. */
static void stacks(void) {
  describe(0xfff, EXPAND_DOWN, BIG);
  faults("EBP uses SS, and raises #SS", USER(load_by_ebp), 0xfff, SS, 0);
  gives("a push that just fits", USER(push_at), 0x1004, 0x1000);
  faults("a push that does not", USER(push_at), 0x1003, SS, 0);
  faults("a pusha that half fits", USER(push_all_at), 0x1010, SS, 0);
  check("it leaves ESP alone", PUSHED(1), 0x1010);
  describe(0xffff, WRITABLE, 0);
  gives("without B only SP counts, and wraps", USER(push_at), 0x12340000, 0x1234fffc);
  works("iret to such a stack", return_to_small_stack, 0);
  check("it loads only SP", PUSHED(1), AREA | 0x5678);
}

static void code(void) {
  DESCRIPTOR(TESTED) = CODE_32;
  works("readable code", load_code, 0);
  DESCRIPTOR(TESTED) = CODE_32 & ~READ_WRITE;
  faults("execute-only code", load_code, 0, GP, 0);
  faults("code is never writable", store_to_code, 0, GP, 0);
  DESCRIPTOR(TESTED) = segment(ADDRESS(short_code), 3, EXECUTE_ONLY) | BIG;
  works("an instruction that ends at the limit", run_short_code, 2);
  faults("a jump past the limit", run_short_code, 4, GP, 0);
  check("it is the jump that faults", last_trap.rip, 0);
  faults("a far return past the limit", enter_at, 4, GP, 0);
  check("it faults in the old segment", last_trap.cs, KERNEL_CS);
}

int main(void) {
  set_up();
  expand_up();
  expand_down();
  stacks();
  code();
  gives("arpl raises an RPL", adjust_rpl, 2, 0x142);
  gives("and never lowers one", adjust_rpl, 0, 0x41);
  return finish();
}
