/* Code that changes runs as changed, however it was written and however hot it was (vol. 3, 12.6). */
#include "long-mode.h"
#include "virtio-driver.h"

enum { HOT = 3000, MOV_EAX = 0xb8, RET = 0xc3, READ_REQUEST = 0, WRITE_REQUEST = 1 };

CODE(patch_next, "mov %edi, 1f + 1; 1: mov $0, %eax; mov %rax, seen");
CODE(patch_later, "mov %edi, 1f + 1; nop; xor %eax, %eax; nop; 1: mov $0, %eax; mov %rax, seen");
CODE(patch_opcode, "mov $5, %eax; mov %dil, 1f + 1; 1: inc %eax; mov %rax, seen");
CODE(patch_loop, "xor %eax, %eax; 1: add $0x1000, %eax; incl 1b + 1; dec %edi; jnz 1b; mov %rax, seen");
CODE(patch_by_string,
     "mov %edi, %eax; mov $1f + 1, %edi; mov $4, %ecx; rep stosb; 1: mov $0, %eax; mov %rax, seen");
CODE(patch_by_push, "mov %rsp, %rdx; mov $1f + 10, %esp; push %rdi; 1: movabs $0, %rax; mov %rdx, %rsp;"
                    "mov %rax, seen");
CODE(patch_keeps_flags,
     "mov $-1, %eax; add $1, %eax; mov %dil, 1f + 1; 1: mov $0, %eax; adc $0, %eax; mov %rax, seen");
CODE(count_beside_code, "1: incl 2f; dec %edi; jnz 1b; mov 2f, %eax; mov %rax, seen; ret; 2: .long 0");

/* mov $value, %eax; ret */
static void write_function(volatile void *at, u64 value) {
  *(volatile u64 *)at = MOV_EAX | value << 8 | (u64)RET << 40;
}

/* Calls it often enough to be compiled, and gives its result if that never varied. */
static u64 run_hot(volatile void *at) {
  u32 (*volatile function)(void) = (u32(*)(void))at;
  u32 first = function();
  for (int i = 0; i < HOT; i++) {
    if (function() != first) return -1;
  }
  return first;
}

static void within_a_block(void) {
  for (u64 value = 1; value <= 2; value++) {
    gives("the very next instruction", patch_next, value, value);
    gives("later in the same block", patch_later, value, value);
    gives("by rep stosb", patch_by_string, value, value * 0x01010101);
    gives("by push", patch_by_push, value, value);
    gives("flags survive the change", patch_keeps_flags, value, value + 1);
  }
  gives("inc becomes dec", patch_opcode, 0xc8, 4);
  gives("and inc again", patch_opcode, 0xc0, 6);
  gives("a loop that changes itself each time round", patch_loop, 100, 100 * 0x1000 + 99 * 100 / 2);
  gives("data beside code", count_beside_code, HOT, HOT);
}

static void from_outside(void) {
  write_function(frame, 1), run_hot(frame), write_function(frame, 2);
  check("a hot function", run_hot(frame), 2);
  map_frame(P | W), write_function((void *)BASE, 3);
  check("through an alias", run_hot(frame), 3);
  run_hot((void *)BASE), write_function(frame, 4);
  check("under an alias", run_hot((void *)BASE), 4);
  write_function(other_frame, 5), l1[0] = (u64)other_frame | P, invlpg(BASE);
  check("another frame at the same address", run_hot((void *)BASE), 5);

  /* The opcode is the last byte of one page, and the rest is on the next. */
  void *straddling = (void *)(BASE + 0xfff);
  map_frame(P | W), l1[1] = (u64)other_frame | P | W;
  write_function(straddling, 6), run_hot(straddling), *(volatile u8 *)other_frame = 7;
  check("the second page of an instruction", run_hot(straddling), 7);
  frame[0] = 8 | (u64)RET << 32, l1[1] = (u64)frame | P, invlpg(BASE + 0x1000);
  check("another frame as that second page", run_hot(straddling), 8);
}

static void by_dma(void) {
  open(BLOCK, 0);
  write_function(data, 9), request(table, WRITE_REQUEST, 0);
  write_function(data, 10), check("before the disk read", run_hot(data), 10);
  request(table, READ_REQUEST, 0);
  check("code that a device wrote", run_hot(data), 9);
}

int main(void) {
  within_a_block();
  from_outside();
  by_dma();
  return finish();
}
