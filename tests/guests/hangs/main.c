/* Runs the kernel whose address a test has put in `chosen`. */
#include "hangs.h"

volatile u64 ticks;
void (*volatile chosen)(void) = idle;

HANDLER tick(void *frame) { ticks++, outb(0x20, 0x20); }

void start_ticks(u8 first_mask, u8 second_mask) {
  set_gate(0x20, (u64)tick);
  remap_pic(first_mask, second_mask);
  start_timer();
}

int main(void) {
  chosen();
  return 0;
}
