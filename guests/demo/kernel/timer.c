/* The 8254 timer raises IRQ 0 at a steady rate, which is what lets the kernel take the CPU from a process. */
#include "kernel.h"

enum { CHANNEL_0 = 0x40, CONTROL = 0x43 };
enum { LOW_THEN_HIGH_BYTE = 0x30, RATE_GENERATOR = 0x04 };
enum { INPUT_HERTZ = 1193182 };

void timer_init(void) {
  uint16_t divisor = INPUT_HERTZ / TICKS_PER_SECOND;
  outb(CONTROL, LOW_THEN_HIGH_BYTE | RATE_GENERATOR);
  outb(CHANNEL_0, divisor & 0xff);
  outb(CHANNEL_0, divisor >> 8);
}
