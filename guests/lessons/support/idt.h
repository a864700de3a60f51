/* The interrupt descriptor table: where the processor goes on each of the 256 vectors. */
#pragma once
#include <stdint.h>

#define VECTOR_COUNT 256
#define VECTOR_BREAKPOINT 3
#define VECTOR_INVALID_OPCODE 6
#define VECTOR_DOUBLE_FAULT 8
#define VECTOR_GENERAL_PROTECTION 13
#define VECTOR_PAGE_FAULT 14

/* The stack during a trap, lowest address first. What a handler changes here takes effect on return. */
struct trap_frame {
  /* Pushed by idt.S. The error code is the processor's, or 0 for a vector that has none. */
  uint64_t r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rbx, rdx, rcx, rax;
  uint64_t vector, error_code;
  /* Pushed by the processor, and popped by iretq. */
  uint64_t rip, cs, rflags, rsp, ss;
};

/* In idt.S: for each vector, code that builds a trap_frame and calls handle_trap. */
extern const uint64_t trap_entries[VECTOR_COUNT];

/* In idt.S: loads every register from the frame, as the end of a trap does. */
_Noreturn void resume(const struct trap_frame *frame);

/* The kernel defines this. It runs with interrupts off. */
void handle_trap(struct trap_frame *frame);

/* Points a gate at its trap entry. `ring` is the outermost ring whose int instruction may use it, and `ist`
   is the TSS's stack to switch to, from 1 to 7, or 0 for none. */
void idt_set_gate(unsigned vector, unsigned ring, unsigned ist);

/* Fills and loads the IDT, and gives double faults a stack of their own. Call gdt_init first. */
void idt_init(void);
