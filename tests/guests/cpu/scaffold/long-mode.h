/* For 64-bit guests: a GDT with room in it, and a way to run any function in ring 3. */
#pragma once
#include "check.h"
#include "fixtures.h"

#define NON_CANONICAL 0x0000800000000000ull

enum { KERNEL_CS = 0x08, KERNEL_DS = 0x10, USER_DS = 0x1b, USER_CS = 0x23, TSS = 0x28 };
/* Three free places in the GDT, each with room for a 16-byte descriptor, and the first selector past it. */
enum { FIRST = 0x40, SECOND = 0x50, THIRD = 0x60, PAST_GDT = 0x70 };

/* Descriptors (vol. 3, 3.4.5). The three complete ones cover 4 GiB from 0, and have DPL 0. */
#define CODE_64 0x00af9a000000ffffull
#define CODE_32 0x00cf9a000000ffffull
#define DATA 0x00cf92000000ffffull
#define PRESENT (1ull << 47)
#define DPL_3 (3ull << 45)
#define CONFORMING (1ull << 42)
#define READ_WRITE (1ull << 41)

static volatile u64 roomy_gdt[PAST_GDT / 8];
#define DESCRIPTOR(selector) roomy_gdt[(selector) / 8]

/* `access` is the byte that holds P, DPL, S and the type. */
static inline u64 segment(u64 base, u64 limit, u64 access) {
  return limit | (base & 0xffffff) << 16 | access << 40 | (base >> 24 & 0xff) << 56;
}

static inline void set_system_segment(int selector, const volatile void *base, u64 limit, u64 access) {
  DESCRIPTOR(selector) = segment((u64)base, limit, access);
  DESCRIPTOR(selector + 8) = (u64)base >> 32;
}

struct __attribute__((packed)) table_pointer {
  u16 limit;
  const volatile void *base;
};

static inline void load_gdt(const volatile void *base, u16 limit) {
  asm volatile("lgdt %0" ::"m"((struct table_pointer){limit, base}) : "memory");
}

static inline void load_idt(const volatile void *base, u16 limit) {
  asm volatile("lidt %0" ::"m"((struct table_pointer){limit, base}) : "memory");
}

static inline void load_tss(const volatile void *base, u64 limit) {
  set_system_segment(TSS, base, limit, 0x89);
  asm volatile("ltr %w0" ::"r"(TSS) : "memory");
}

extern u8 trap_stubs[][16];
static inline void restore_gate(int vector) { set_gate(vector, (u64)trap_stubs[vector]); }

/* Raises IRQ 0 once, as vector 0x20, and returns when the PIC has it. Interrupts must be off. */
enum { TIMER = 0x20 };
static inline void raise_timer(void) {
  outb(0x43, 0x30);
  remap_pic(0xfe, 0xff);
  outb(0x40, 20), outb(0x40, 0);
  while (!(inb(0x20) & 1)) {}
}

u8 user_stack[4096] PAGE;
void (*volatile user_function)(u64);
volatile u64 user_flags = 2;
CODE(ring_3, "push $0x1b; push $user_stack + 4096; pushq user_flags; push $0x23; push $1f; iretq;"
             "1: call *user_function; int $0x80");

/* Goes where a function is expected: faults("...", USER(halt), 0, GP, 0). */
#define USER(fn) (user_function = fn, ring_3)

CODE(load_ds, "mov %edi, %ds");
CODE(load_ss, "mov %edi, %ss");

static void set_up(void) {
  for (int i = 0; i < 8; i++) roomy_gdt[i] = gdt[i];
  load_gdt(roomy_gdt, sizeof roomy_gdt - 1);
  /* Ring 3 may use the first 2 MiB, which hold the whole guest. */
  volatile u64 *table = pml4;
  for (int level = 0; level < 3; level++) table = (u64 *)((table[0] |= U) & ~0xfffull);
  flush();
}
