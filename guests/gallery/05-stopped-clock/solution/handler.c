#include "idt.h"
#include "print.h"
#include "timer.h"
#include "x86.h"

void handle_trap(struct trap_frame *frame) {
  if (frame->vector != TIMER_VECTOR) {
    print("Panic: exception %lu.\n", frame->vector);
    halt_forever();
  }
  ticks++;
  pic_end_of_interrupt(TIMER_IRQ);
}
