/* Lets one image hold many mistakes: the test sends the address of the one to make to COM1. */
#pragma once
#define CASE __attribute__((noinline, used)) void
#define APART __attribute__((noinline, used))

static inline void run_chosen_case(void) {
  unsigned long address = 0;
  for (int shift = 0; shift < 8 * (int)sizeof address; shift += 8) {
    unsigned char byte;
    do asm volatile("inb %1, %0" : "=a"(byte) : "d"((short)0x3fd));
    while (!(byte & 1));
    asm volatile("inb %1, %0" : "=a"(byte) : "d"((short)0x3f8));
    address |= (unsigned long)byte << shift;
  }
  ((void (*)(void))address)();
}

static APART void fill(volatile void *start, int byte, unsigned long length) {
  for (volatile char *at = start; length--;) *at++ = byte;
}

static inline __attribute__((noreturn)) void stop(void) {
  for (;;) asm volatile("cli; hlt");
}
