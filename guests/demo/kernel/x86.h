/* The registers and instructions that C has no words for. */
#pragma once

#define CR0_PROTECTED_MODE 0x00000001
#define CR0_WRITE_PROTECT 0x00010000 /* Read-only pages are read-only for the kernel too. */
#define CR0_PAGING 0x80000000
#define CR4_PAE 0x20
#define CR4_GLOBAL_PAGES 0x80
#define MSR_EFER 0xc0000080
#define EFER_LONG_MODE 0x100
#define EFER_NO_EXECUTE 0x800
#define RFLAGS_INTERRUPTS 0x200

/* A selector is an offset into the GDT, plus a privilege level in its low two bits. */
#define KERNEL_CODE_SELECTOR 0x08
#define KERNEL_DATA_SELECTOR 0x10
#define USER_DATA_SELECTOR (0x18 | 3)
#define USER_CODE_SELECTOR (0x20 | 3)
#define TSS_SELECTOR 0x28

/* Bits of a segment descriptor (SDM vol. 3, 3.4.5). Long mode ignores the base and limit. */
#define SEGMENT_DATA 0x0000920000000000 /* present and writable */
#define SEGMENT_CODE 0x00209a0000000000 /* present, readable and 64-bit */
#define SEGMENT_TSS 0x0000890000000000  /* present and not busy */
#define SEGMENT_RING_3 0x0000600000000000

#ifndef __ASSEMBLER__
#include <stdint.h>

/* The operand of lgdt and lidt. */
struct __attribute__((packed)) table_pointer {
  uint16_t limit;
  void *base;
};

static inline uint8_t inb(uint16_t port) {
  uint8_t value;
  asm volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
  return value;
}

static inline void outb(uint16_t port, uint8_t value) {
  asm volatile("outb %0, %1" ::"a"(value), "Nd"(port));
}
static inline void outw(uint16_t port, uint16_t value) {
  asm volatile("outw %0, %1" ::"a"(value), "Nd"(port));
}

/* Reads a whole device register. Even through `volatile`, a compiler may load just the byte that it tests. */
static inline uint32_t read32(const volatile uint32_t *address) {
  uint32_t value;
  asm volatile("movl %1, %0" : "=r"(value) : "m"(*address));
  return value;
}

/* After a page fault, the address that could not be reached. */
static inline uint64_t read_cr2(void) {
  uint64_t value;
  asm volatile("mov %%cr2, %0" : "=r"(value));
  return value;
}

static inline uint64_t read_cr3(void) {
  uint64_t value;
  asm volatile("mov %%cr3, %0" : "=r"(value));
  return value;
}

/* Switches address space, and empties the TLB of all but global pages. */
static inline void write_cr3(uint64_t pml4) { asm volatile("mov %0, %%cr3" ::"r"(pml4) : "memory"); }

/* The CPU does not notice a changed entry by itself: it goes on using the copy in its TLB. */
static inline void invlpg(uint64_t address) { asm volatile("invlpg (%0)" ::"r"(address) : "memory"); }

/* sti takes effect one instruction late, so no interrupt can slip in before hlt and be slept through. */
static inline void wait_for_interrupt(void) { asm volatile("sti; hlt; cli" ::: "memory"); }

static inline _Noreturn void halt(void) {
  for (;;) asm volatile("cli; hlt");
}
#endif
