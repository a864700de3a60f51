/* What the kernels that hang have in common. Each function with no `static` is one kernel. */
#pragma once
#include "mistake.h"

#define HANDLER static __attribute__((interrupt)) void
#define APIC(offset) (*(volatile u32 *)(0xfee00000ull + (offset)))
enum { TPR = 0x80, APIC_EOI = 0xb0, SPURIOUS = 0xf0, TIMER = 0x320, LINT0 = 0x350, COUNT = 0x380 };
enum { MASKED = 1 << 16, PERIODIC = 1 << 17, LEVEL = 1 << 15, COM1 = 0x3f8 };

extern volatile u64 ticks;
/* The PIT at 1 kHz on vector 0x20, with a handler that counts. The masks say which other IRQs are open. */
void start_ticks(u8 first_mask, u8 second_mask);

static inline void sti(void) { asm volatile("sti" ::: "memory"); }
static inline void cli(void) { asm volatile("cli" ::: "memory"); }
static inline void sleep_until_interrupt(void) { asm volatile("sti; hlt" ::: "memory"); }
static inline void idle(void) {
  for (;;) sleep_until_interrupt();
}
static inline void wait_for_ticks(void) {
  while (ticks < 10) sleep_until_interrupt();
}

static inline void redirect(u32 pin, u32 low, u32 destination) {
  volatile u32 *io_apic = (u32 *)0xfec00000;
  io_apic[0] = 0x11 + 2 * pin, io_apic[4] = destination << 24;
  io_apic[0] = 0x10 + 2 * pin, io_apic[4] = low;
}
