/* Three accidents, each worse than the last. The checks stop at these functions, so none is inlined. */
#include "gdt.h"
#include "idt.h"
#include "print.h"
#include "serial.h"
#include "x86.h"

__attribute__((noinline)) void hit_breakpoint(void) { __asm__ volatile("int3"); }

__attribute__((noinline)) void run_invalid_opcode(void) { __asm__ volatile("ud2"); }

/* As endless recursion would. The loader left the page below the stack unmapped. */
__attribute__((noinline)) void overflow_stack(void) { __asm__ volatile("1: pushq $0; jmp 1b"); }

void _start(void) {
  serial_init();
  gdt_init();
  idt_init();

  hit_breakpoint();
  print("Back from the breakpoint.\n");
  run_invalid_opcode();
  print("Past the invalid opcode.\n");
  overflow_stack();
}
