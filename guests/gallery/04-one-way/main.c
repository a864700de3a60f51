/* Tries out a system call from ring 0, and then from ring 3. */
#include "gdt.h"
#include "idt.h"
#include "print.h"
#include "serial.h"
#include "x86.h"

#define SYSTEM_CALL 0x80

_Noreturn void run_program(void);

void handle_trap(struct trap_frame *frame) {
  if (frame->vector != SYSTEM_CALL) {
    print("Panic: exception %lu.\n", frame->vector);
    halt_forever();
  }
  print("A call from ring %lu.\n", frame->cs & 3);
  if (frame->cs == USER_CODE_SELECTOR) halt_forever();
}

void _start(void) {
  serial_init();
  gdt_init();
  idt_init();
  idt_set_gate(SYSTEM_CALL, 3, 0);
  __asm__ volatile("int %0" : : "i"(SYSTEM_CALL));
  run_program();
}
