/* Overflows its stack, to see that an overflow is reported. */
#include "gdt.h"
#include "idt.h"
#include "power.h"
#include "print.h"
#include "serial.h"

void allow_breakpoints(void);

void handle_trap(struct trap_frame *frame) {
  if (frame->vector == VECTOR_DOUBLE_FAULT) print("The stack overflowed at 0x%lx.\n", read_cr2());
  else print("Exception %lu at 0x%lx.\n", frame->vector, frame->rip);
  power_off();
}

volatile bool deeper = true;

void descend(void) {
  volatile char ballast[200];
  ballast[0] = 0;
  if (deeper) descend();
  ballast[0]++;
}

void _start(void) {
  serial_init();
  gdt_init();
  idt_init();
  allow_breakpoints();
  print("Going down.\n");
  descend();
}
