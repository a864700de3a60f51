/* Turning the machine off. */
#pragma once
#include "x86.h"

/* A real kernel finds this port and value in the ACPI tables. QEMU's are the same. */
#define POWER_CONTROL 0x604
#define ENTER_SOFT_OFF 0x2000

static inline _Noreturn void power_off(void) {
  __asm__ volatile("outw %0, %1" : : "a"((uint16_t)ENTER_SOFT_OFF), "Nd"((uint16_t)POWER_CONTROL));
  halt_forever();
}
