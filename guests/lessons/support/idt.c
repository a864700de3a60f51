#include "idt.h"
#include "gdt.h"
#include "x86.h"

/* The handler's address is in three pieces, because the gate grew from 16 bits to 32 and then to 64. */
struct gate {
  uint16_t offset_low;
  uint16_t selector;
  uint8_t ist;
  uint8_t attributes;
  uint16_t offset_middle;
  uint32_t offset_high;
  uint32_t reserved;
};

/* Bits of a gate's attributes */
#define INTERRUPT_GATE 0x0e /* Turns interrupts off on the way in. A trap gate, 0x0f, does not. */
#define RING(number) ((number) << 5)
#define PRESENT 0x80

#define DOUBLE_FAULT_IST 1

struct gate idt[VECTOR_COUNT];
_Alignas(16) char double_fault_stack[8192];

void idt_set_gate(unsigned vector, unsigned ring, unsigned ist) {
  uint64_t entry = trap_entries[vector];
  idt[vector] = (struct gate){
      .offset_low = entry,
      .offset_middle = entry >> 16,
      .offset_high = entry >> 32,
      .selector = KERNEL_CODE_SELECTOR,
      .ist = ist,
      .attributes = PRESENT | RING(ring) | INTERRUPT_GATE,
  };
}

void idt_init(void) {
  for (unsigned vector = 0; vector < VECTOR_COUNT; vector++) idt_set_gate(vector, 0, 0);

  /* A double fault often means that the stack is broken. Stacks grow down, so the TSS holds the end. */
  tss.ist[DOUBLE_FAULT_IST - 1] = (uint64_t)double_fault_stack + sizeof double_fault_stack;
  idt_set_gate(VECTOR_DOUBLE_FAULT, 0, DOUBLE_FAULT_IST);

  struct table_pointer pointer = {.limit = sizeof idt - 1, .base = idt};
  __asm__ volatile("lidt %0" : : "m"(pointer) : "memory");
}
