/* Sending interrupts through the local APIC (vol. 3, 11.6.1). */
#pragma once
#include "runtime.h"

#define APIC(offset) (*(volatile u32 *)(0xfee00000ul + (offset)))
enum { SEND_NMI = 0x4400, SEND_INIT = 0x4500, SEND_STARTUP = 0x4600, TO_ALL_OTHERS = 0xc0000 };

static inline void send(u32 processor, u32 command) { APIC(0x310) = processor << 24, APIC(0x300) = command; }
