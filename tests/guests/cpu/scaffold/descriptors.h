/* What 32- and 64-bit guests share: the layout of their GDT, and what running in ring 3 needs. */
#pragma once
#include "check.h"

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

extern u8 trap_stubs[][16];

u8 user_stack[4096] PAGE;
void (*volatile user_function)(u64);
volatile u64 user_flags = 2;

/* Goes where a function is expected: faults("...", USER(halt), 0, GP, 0). */
#define USER(fn) (user_function = fn, ring_3)

CODE(load_ds, "mov %edi, %ds");
CODE(load_ss, "mov %edi, %ss");
