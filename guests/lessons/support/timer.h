/* The 8254 programmable interval timer, or PIT. */
#pragma once
#include "pic.h"
#include <stdint.h>

#define TIMER_IRQ 0
#define TIMER_VECTOR (FIRST_IRQ_VECTOR + TIMER_IRQ)
#define TICKS_PER_SECOND 1000

extern volatile uint64_t ticks;

/* Starts the timer and unmasks its IRQ. Call pic_init first. */
void timer_init(void);

/* For the handler of TIMER_VECTOR: counts the tick, and lets the next one come. */
void timer_tick(void);

/* Lets one interrupt in. sti takes effect an instruction late, so none can slip by before the hlt. */
static inline void wait_for_interrupt(void) { __asm__ volatile("sti; hlt; cli" : : : "memory"); }
