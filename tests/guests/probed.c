/* Does one of each thing that a probe can watch for. A label names the instruction that does it. */
#include "fixtures.h"
#include "virtio-driver.h"

#define AT(label) ".globl " #label "; " #label ": "
enum { ROUNDS = 3000, STAR = 0xc0000081, LSTAR = 0xc0000082 };

volatile u64 counter, spare, ticks;
u8 buffer[8192] PAGE, interrupt_stack[4096] PAGE;
void tick(void), user(void), system_call(void), arrive(void);

asm(".text;" AT(tick) "incq ticks; push %rax; mov $0x20, %al; out %al, $0x20; pop %rax;" AT(tick_return) "iretq;"
    AT(system_call) AT(swap) "swapgs; swapgs;" AT(system_return) "sysretq;"
    ".balign 4096;" AT(user) "syscall;" AT(user_trap) "int $0x80;"
    ".balign 4096;" AT(arrive) "ret; .balign 4096");

static void memory(void) {
  for (u32 round = 0; round < ROUNDS; round++) asm volatile("incq spare;" AT(increment) "incq counter");
  asm volatile(AT(load) "mov counter, %%rax;" AT(store_same) "mov %%rax, counter" ::: "rax");
  asm volatile("mov $buffer, %%edi; mov $8192, %%ecx; mov $7, %%al;" AT(fill) "rep stosb" ::: "rax", "rcx", "rdi");
  asm volatile(AT(straddle) "movq $-1, buffer + 4092");
  map_frame(P | W);
  asm volatile(AT(through_alias) "movq $1, (%0)" ::"r"(BASE));
  l1[1] = (u64)arrive | P;
  asm volatile("call *%0; call arrive" ::"r"(BASE + 4096));
}

static void run_user(u64 unused) { enter_user(BASE + 8192, 0); }
static void touch(u64 address) { asm volatile(AT(bad_load) "mov (%0), %0" : "+r"(address)); }

static void traps(void) {
  attempt(touch, BASE + 0x5008);
  l1[2] = (u64)user | P | U;
  wrmsr(STAR, 0x0010000800000000), wrmsr(LSTAR, (u64)system_call);
  attempt(run_user, 0);

  tss.ist[0] = (u64)interrupt_stack + sizeof interrupt_stack;
  set_gate(0x20, (u64)tick), idt[0x20].ist = 1;
  remap_pic(0xfe, 0xff), start_timer();
  while (ticks < 3) asm volatile("sti; hlt;" AT(mask) "cli");
}

int main(void) {
  memory();
  traps();
  asm volatile("mov %%cr3, %%rax;" AT(reload) "mov %%rax, %%cr3" ::: "rax");
  open(BLOCK, 0);
  request(table, 0, 0);
  idt[6].type = idt[11].type = idt[8].type = 0x0e;
  asm volatile(AT(last) "ud2");
  return 0;
}
