/* Something of each kind to step through, under a timer that ticks every hundred instructions. Tests find a
   line by the comment at its end. */
#include "apic.h"

#define PLAIN __attribute__((optnone, noinline))
enum { TICK = 0x40, TICK_NS = 100, UNMAPPED_SLOT = 1, OTHER_CODE = 0x8000 };

volatile u64 ticks, total, pair[2];
static u8 user_stack[1024], buffer[500];
u8 system_stack[1024];
void enter_system_call(void), enter_never_to_return(void);

__attribute__((interrupt)) void tick(void *frame) {
  ticks++;
  APIC(0xb0) = 0;
}

PLAIN int add(int a, int b) {
  return a + b; /* add */
}

PLAIN int factorial(int n) {
  if (n < 2) return 1; /* test */
  int rest = factorial(n - 1); /* recurse */
  return n * rest; /* multiply */
}

PLAIN void lines(void) {
  total = 1; /* first */
  total = add(total, 2); /* call */
  for (int count = 0; count < 100; count++) total++; /* loop */
  total = factorial(4); /* factorial */
  pair[1] = 7; /* last */
}

static inline __attribute__((always_inline)) void set_pair(u64 value) {
  pair[0] = value; /* inner first */
  pair[1] = value; /* inner second */
}

__attribute__((noinline)) void optimised(void) {
  total = 10; /* before inlined */
  set_pair(5); /* inlined */
  total = 11; /* after inlined */
}

PLAIN void instructions(void) {
  asm volatile("lea %0, %%rdi; mov $500, %%ecx; fill: rep stosb; int $0x41; wait: hlt; woken: nop" ::"m"(buffer)
               : "rdi", "rcx", "memory");
}

__attribute__((interrupt)) void nothing(void *frame) {}

PLAIN void system_call(void) { total++; }

PLAIN void panic(void) {
  for (;;) asm volatile("cli; hlt");
}

asm(".globl enter_system_call; enter_system_call: mov %rsp, %rax; mov $system_stack + 1024, %esp;"
    "push %rax; push %rcx; push %r11; call system_call; pop %r11; pop %rcx; pop %rsp; sysretq;"
    ".globl enter_never_to_return; enter_never_to_return: push %rax; call panic; ud2");

PLAIN void user(void) {
  asm volatile("syscall" ::: "rax", "rcx", "r11", "memory"); /* syscall */
  *(volatile u8 *)((u64)UNMAPPED_SLOT << 39) = 1; /* fault */
}

PLAIN void user_start(void) { user(); }

PLAIN void leave_kernel(void) {
  u64 *pdpt = (u64 *)(pml4[0] & -4096), *directory = (u64 *)(pdpt[0] & -4096);
  pml4[0] |= U, pdpt[0] |= U, directory[0] |= U;
  WRITE_CR(3, (u64)pml4); /* cr3 */
  wrmsr(0xc0000081, 0x00100008ull << 32);
  wrmsr(0xc0000082, (u64)enter_system_call);
  set_gate(14, (u64)enter_never_to_return);
  asm volatile("push $0x1b; push %0; push $2; push $0x23; push %1; iretq" ::"r"(user_stack + sizeof user_stack - 8),
               "r"(user_start));
}

int main(void) {
  /* Any other processor counts for ever: `inc %ax; jmp .-1`. */
  *(volatile u32 *)OTHER_CODE = 0xfdeb40;
  APIC(0xf0) = 0x1ff;
  send(0, TO_ALL_OTHERS | SEND_INIT);
  send(0, TO_ALL_OTHERS | SEND_STARTUP | OTHER_CODE >> 12);
  set_gate(TICK, (u64)tick);
  set_gate(0x41, (u64)nothing);
  APIC(0x3e0) = 0xb, APIC(0x320) = 0x20000 | TICK, APIC(0x380) = TICK_NS;
  asm volatile("sti");
  lines();
  optimised();
  instructions();
  asm volatile("cli");
  leave_kernel();
  return 0;
}
