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
  /* Your turn (1): make idt[vector] an interrupt gate that leads to trap_entries[vector]. */
}

void idt_init(void) {
  /* Your turn (1): set every gate, for ring 0 and with no IST number, and load the table with lidt. */

  /* Your turn (3): put double_fault_stack in the TSS, and make the double fault's gate use it. */
}
