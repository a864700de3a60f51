/* 16-bit code must run below 1 MiB, so it is copied there. */
#pragma once
#include "protected-mode.h"

/* Its code runs at 0800:0000, and must fit in 256 bytes. */
enum { LOW_CODE = 0x8000, LOW_CODE_BYTES = 256 };

/* The guest defines END_16, the instruction that ends such a function. */
#define CODE_16(name, text)                                                                                  \
  void name(u64);                                                                                            \
  asm(".text; .code16; .globl " #name "; " #name ": " text "; " END_16 "; .code32")

#define AT(type, address) (*(volatile type *)(address))

static void copy_code(u32 to, void (*code)(u64)) {
  for (int i = 0; i < LOW_CODE_BYTES; i++) AT(u8, to + i) = AT(u8, ADDRESS(code) + i);
}

static inline void set_real_vector(int vector, u32 segment, u32 offset) {
  asm volatile("mov %1, (, %0, 4)" ::"r"(vector), "r"(segment << 16 | offset) : "memory");
}
