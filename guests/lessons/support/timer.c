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
  uint16_t divisor = INPUT_HERTZ / TICKS_PER_SECOND;
  outb(CONTROL, LOW_THEN_HIGH_BYTE | RATE_GENERATOR);
  outb(COUNTER_0, divisor & 0xff);
  outb(COUNTER_0, divisor >> 8);
  pic_unmask(TIMER_IRQ);
}

void timer_tick(void) {
  ticks++;
  pic_end_of_interrupt(TIMER_IRQ);
}
