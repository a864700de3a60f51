/* Works out one checksum with interrupts off, and then many more with the timer running. */
#include "gdt.h"
#include "idt.h"
#include "print.h"
#include "serial.h"
#include "timer.h"
#include "x86.h"

uint64_t checksum(void);

unsigned wrong;

void handle_trap(struct trap_frame *frame) {
  if (frame->vector != TIMER_VECTOR) {
    print("Panic: exception %lu.\n", frame->vector);
    halt_forever();
  }
  timer_tick();
}

void _start(void) {
  serial_init();
  gdt_init();
  idt_init();
  uint64_t expected = checksum();

  pic_init();
  timer_init();
  __asm__ volatile("sti");
  unsigned sums = 0;
  for (; ticks < 3; sums++)
    if (checksum() != expected) wrong++;
  print("%u of %u sums were wrong.\n", wrong, sums);
  halt_forever();
}
