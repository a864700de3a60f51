/* What the 64-bit mistakes share. Each starts with no exception handlers, so that it ends in a triple fault. */
#pragma once
#include "chosen-case.h"
#include "mistake.h"

#define AT(address) (*(volatile u64 *)(address))
struct __attribute__((packed)) table_pointer {
  u16 limit;
  volatile void *base;
};

/* Copies a routine that ends at `end` to a user page at BASE, and runs it in ring 3. */
static inline void run_as_user(const char *start, const char *end) {
  for (int at = 0; at < end - start; at++) ((volatile char *)frame)[at] = start[at];
  map_frame(P | W | U);
  enter_user(BASE, 0);
}
#define USER(code)                                                                                           \
  do {                                                                                                       \
    const char *start, *end;                                                                                 \
    asm volatile("lea 8f(%%rip), %0; lea 9f(%%rip), %1; jmp 9f; 8: " code "; 9:" : "=r"(start), "=r"(end));  \
    run_as_user(start, end);                                                                                 \
  } while (0)

int main(void) {
  drop_handlers();
  run_chosen_case();
  stop();
}
