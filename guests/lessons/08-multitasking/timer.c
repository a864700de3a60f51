#include "timer.h"
#include "x86.h"

#define COUNTER_0 0x40
#define CONTROL 0x43
#define INPUT_HERTZ 1193182

/* Bits of CONTROL. The top two, left clear, choose counter 0. */
#define LOW_THEN_HIGH_BYTE 0x30
#define RATE_GENERATOR 0x04

volatile uint64_t ticks;

void timer_init(void) {
  /* Your turn (1): make counter 0 a rate generator, give it its divisor, and unmask TIMER_IRQ. */
}

void timer_tick(void) {
  /* Your turn (2): count the tick, and tell the PIC that it has been dealt with. */
}
