/* Counts five ticks of the timer. */
#include "gdt.h"
#include "idt.h"
#include "print.h"
#include "serial.h"
#include "timer.h"
#include "x86.h"

void _start(void) {
  serial_init();
  gdt_init();
  idt_init();
  pic_init();
  timer_init();
  while (ticks < 5) {
    wait_for_interrupt();
    print("Tick %lu.\n", ticks);
  }
  halt_forever();
}
