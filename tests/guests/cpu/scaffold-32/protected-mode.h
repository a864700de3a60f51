/* For 32-bit guests: a GDT with room in it, a TSS, and a way to run any function in ring 3. */
#pragma once
#include "descriptors.h"

#define ADDRESS(variable) ((u32)(variable))
#define BIG (1ull << 54)
#define IN_PAGES (1ull << 55)
/* Ends a function in assembly: `gives` will check EAX. */
#define EAX_IS_SEEN "; mov %eax, %es:seen; movl $0, %es:seen + 4"

/* Vol. 3, figure 8-2. */
struct task {
  u32 previous;
  struct {
    u32 esp, ss;
  } inner[3];
  u32 cr3, eip, eflags, eax, ecx, edx, ebx, esp, ebp, esi, edi, es, cs, ss, ds, fs, gs, ldt;
  u16 trap, io_map;
  u8 denied_ports[33];
};

extern volatile u64 gates[256];
volatile struct task first_task;
static volatile u32 kernel_stack[1024];
/* The items that a change to ring 0 pushed, from the first. */
#define PUSHED(n) kernel_stack[1023 - (n)]

/* `access` is the byte that holds P, DPL and the type. */
static inline u64 gate(u64 selector, u64 offset, u64 access) {
  return (offset & 0xffff) | selector << 16 | access << 40 | offset >> 16 << 48;
}

static inline void load_first_task(void) {
  first_task.inner[0].esp = ADDRESS(kernel_stack) + sizeof kernel_stack;
  first_task.inner[0].ss = KERNEL_DS;
  first_task.io_map = __builtin_offsetof(struct task, denied_ports);
  DESCRIPTOR(TSS) = segment(ADDRESS(&first_task), sizeof first_task - 1, 0x89);
  asm volatile("ltr %w0" ::"r"(TSS) : "memory");
}

static inline void restore_gate(int vector) {
  gates[vector] = gate(KERNEL_CS, ADDRESS(trap_stubs[vector]), 0x8e);
}

CODE(ring_3, "push $0x1b; push $user_stack + 4096; pushl user_flags; push $0x23; push $1f; iret;"
             "1: push %ss; pop %ds; push %ss; pop %es; push $0; push %edi; call *user_function; int $0x80");
CODE(far_call, "push %edi; push $0; lcall *(%esp); add $8, %esp");
CODE(far_jump, "push %edi; push $0; ljmp *(%esp); add $8, %esp");

static void set_up(void) {
  DESCRIPTOR(KERNEL_CS) = CODE_32, DESCRIPTOR(USER_CS) = CODE_32 | DPL_3;
  DESCRIPTOR(KERNEL_DS) = DATA, DESCRIPTOR(USER_DS) = DATA | DPL_3;
  load_gdt(roomy_gdt, sizeof roomy_gdt - 1);
  load_first_task();
  gates[BACK_FROM_RING_3] |= DPL_3;
}
