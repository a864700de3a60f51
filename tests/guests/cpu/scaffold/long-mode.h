/* For 64-bit guests: a GDT with room in it, and a way to run any function in ring 3. */
#pragma once
#include "descriptors.h"
#include "fixtures.h"

#define NON_CANONICAL 0x0000800000000000ull

static inline void set_system_segment(int selector, const volatile void *base, u64 limit, u64 access) {
  DESCRIPTOR(selector) = segment((u64)base, limit, access);
  DESCRIPTOR(selector + 8) = (u64)base >> 32;
}

static inline void load_tss(const volatile void *base, u64 limit) {
  set_system_segment(TSS, base, limit, 0x89);
  asm volatile("ltr %w0" ::"r"(TSS) : "memory");
}

static inline void restore_gate(int vector) { set_gate(vector, (u64)trap_stubs[vector]); }

/* Raises IRQ 0 once, as vector 0x20, and returns when the PIC has it. Interrupts must be off. */
enum { TIMER = 0x20 };
static inline void raise_timer(void) {
  outb(0x43, 0x30);
  remap_pic(0xfe, 0xff);
  outb(0x40, 20), outb(0x40, 0);
  while (!(inb(0x20) & 1)) {}
}

CODE(ring_3, "push $0x1b; push $user_stack + 4096; pushq user_flags; push $0x23; push $1f; iretq;"
             "1: call *user_function; int $0x80");

static void set_up(void) {
  for (int i = 0; i < 8; i++) roomy_gdt[i] = gdt[i];
  load_gdt(roomy_gdt, sizeof roomy_gdt - 1);
  /* Ring 3 may use the first 2 MiB, which hold the whole guest. */
  volatile u64 *table = pml4;
  for (int level = 0; level < 3; level++) table = (u64 *)((table[0] |= U) & ~0xfffull);
  flush();
}
