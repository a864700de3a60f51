/* Corners of 64-bit decoding and execution that emulators have got wrong (vol. 2, 2.2.1; vol. 1, 3.4.1.1). */
#include "long-mode.h"

#define ONES 0xffffffffffffffff
#define RAX_IS_SEEN "; mov %rax, seen"

/* RIP means the end of the instruction, which is after any immediate. */
CODE(store_relative, "movq $0x12345678, seen(%rip)");
CODE(add_relative, "mov %rdi, seen; addw $0x1234, seen(%rip)");
CODE(multiply_relative, "mov %rdi, seen; imul $3, seen(%rip), %rax" RAX_IS_SEEN);
CODE(shift_relative, "mov %rdi, seen; shlq $4, seen(%rip)");
CODE(shuffle_relative, "movq $7, vector; pshufd $0, vector(%rip), %xmm0; movq %xmm0, seen");
u64 vector[2] __attribute__((aligned(16)));

/* REX counts only straight before the opcode. */
CODE(rex_then_prefix, "mov $-1, %rax; .byte 0x48, 0x66, 0x31, 0xc0" RAX_IS_SEEN);
CODE(prefix_then_rex, "mov $-1, %rax; .byte 0x66, 0x48, 0x31, 0xc0" RAX_IS_SEEN);
CODE(two_rexes, "mov $-1, %rax; .byte 0x48, 0x40, 0xf7, 0xd8" RAX_IS_SEEN);
CODE(rex_then_prefix_immediate, "xor %eax, %eax; .byte 0x48, 0x66, 0xb8, 0x34, 0x12" RAX_IS_SEEN);

CODE(untaken_move_32, "mov %rdi, %rax; cmp %eax, %eax; cmovne %ecx, %eax" RAX_IS_SEEN);
CODE(untaken_move_16, "mov %rdi, %rax; cmp %eax, %eax; cmovne %cx, %ax" RAX_IS_SEEN);
CODE(untaken_load, "cmp %eax, %eax; cmovne (%rdi), %eax");
CODE(no_operation, "mov %rdi, %rax; nop" RAX_IS_SEEN);
CODE(exchange_with_itself, "mov %rdi, %rax; .byte 0x87, 0xc0" RAX_IS_SEEN);

/* The count is masked to 5 or 6 bits, and then taken modulo 9 or 17 for the small sizes. */
#define ROTATE(instruction) "mov %edi, %ecx; mov $0x81, %eax; clc; " instruction RAX_IS_SEEN
CODE(rotate_left_8, ROTATE("rcl %cl, %al"));
CODE(rotate_right_8, ROTATE("rcr %cl, %al"));
CODE(rotate_left_16, ROTATE("rcl %cl, %ax"));
CODE(rotate_left_32, ROTATE("rcl %cl, %eax"));
CODE(rotate_right_64, ROTATE("rcr %cl, %rax"));

CODE(load_short_address, "mov (%edi), %rax" RAX_IS_SEEN);
CODE(load_wrapping_address, "mov $-8, %eax; mov 8(%edi, %eax), %rax" RAX_IS_SEEN);
CODE(load_absolute, "movabs 0x8000000000, %rax" RAX_IS_SEEN);
CODE(load_through_gs, "mov %gs:(%edi), %rax" RAX_IS_SEEN);
CODE(copy_string, "mov %rdi, %rsi; mov $seen, %edi; movsq");
CODE(translate, "mov %rdi, %rbx; xor %eax, %eax; xlat" RAX_IS_SEEN);
CODE(pop_from, "mov %rsp, %rdx; mov %rdi, %rsp; pop %rax; mov %rdx, %rsp" RAX_IS_SEEN);
CODE(test_far_bit, "mov $1 << 42, %rcx; xor %eax, %eax; bt %rcx, (%rdi); setc %al" RAX_IS_SEEN);
CODE(call_and_see, "call *%rdi" RAX_IS_SEEN);

static void decoding(void) {
  gives("RIP-relative with a 32-bit immediate", store_relative, 0, 0x12345678);
  gives("RIP-relative with a 16-bit immediate", add_relative, 1, 0x1235);
  gives("RIP-relative imul", multiply_relative, 5, 15);
  gives("RIP-relative shift", shift_relative, 5, 0x50);
  gives("RIP-relative pshufd", shuffle_relative, 0, 0x700000007);
  gives("a prefix after REX cancels it", rex_then_prefix, 0, ONES << 16);
  gives("also for the length of an immediate", rex_then_prefix_immediate, 0, 0x1234);
  gives("REX.W after 66 wins", prefix_then_rex, 0, 0);
  gives("of two REX prefixes the last counts", two_rexes, 0, 1);
}

static void widths(void) {
  gives("an untaken 32-bit cmov zero-extends", untaken_move_32, ONES, 0xffffffff);
  gives("an untaken 16-bit cmov does not", untaken_move_16, ONES, ONES);
  faults("an untaken cmov still loads", untaken_load, BASE, PF, 0);
  gives("nop is not xchg eax, eax", no_operation, ONES, ONES);
  gives("which zero-extends", exchange_with_itself, ONES, 0xffffffff);
  gives("rcl of a byte by 9", rotate_left_8, 9, 0x81);
  gives("rcl of a byte by 8", rotate_left_8, 8, 0x40);
  gives("rcl of a byte by 42", rotate_left_8, 42, 0x02);
  gives("rcr of a byte by 11", rotate_right_8, 11, 0xa0);
  gives("rcl of a word by 17", rotate_left_16, 17, 0x81);
  gives("rcl of a word by 18", rotate_left_16, 18, 0x102);
  gives("rcl of a doubleword by 33", rotate_left_32, 33, 0x102);
  gives("rcr of a quadword by 33", rotate_right_64, 33, 0x81ull << 32);
  gives("rcr of a quadword by 64", rotate_right_64, 64, 0x81);
}

/* BASE and 0 have the same low 32 bits, and different contents. */
static void addresses(void) {
  map_frame(P | W);
  frame[0] = 0x55, other_frame[0] = 0x66;
  gives("a 64-bit address", load, BASE, 0x55);
  gives("a 64-bit absolute address", load_absolute, 0, 0x55);
  gives("a 64-bit string address", copy_string, BASE, 0x55);
  gives("a 64-bit stack", pop_from, BASE, 0x55);
  gives("a 64-bit xlat table", translate, BASE, 0x55);
  gives("a bit offset that reaches 512 GiB away", test_far_bit, 0, 1);
  gives("the address-size prefix does cut", load_short_address, BASE + (u64)other_frame, 0x66);
  gives("and its sum wraps", load_wrapping_address, (u64)other_frame, 0x66);
  wrmsr(0xc0000101, BASE);
  gives("but before GS's base is added", load_through_gs, 1ull << 32, 0x55);
  frame[0] = 0xc300000000058d48; /* lea 0(%rip), %rax; ret */
  gives("a 64-bit RIP", call_and_see, BASE, BASE + 7);
  l1[0] = 1ull << 32 | (u64)other_frame | P, flush(), attempt(load, BASE);
  check("a physical address above 4 GiB is not its low half", seen[0] == 0x66, 0);
}

int main(void) {
  decoding();
  widths();
  addresses();
  return finish();
}
