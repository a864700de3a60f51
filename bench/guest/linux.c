/* The native build: an x86-64 Linux program with no C library, so its code is the same as the guest's. */
#include "platform.h"

enum { SYS_WRITE = 1, SYS_EXIT = 60, STDOUT = 1 };

u8 arena[ARENA_SIZE] __attribute__((aligned(PAGE_SIZE)));

static void system_call(word number, word first, const void *second, word third) {
  asm volatile("syscall" : "+a"(number) : "D"(first), "S"(second), "d"(third) : "rcx", "r11", "memory");
}

void put(char c) { system_call(SYS_WRITE, STDOUT, &c, 1); }
void finish(void) { system_call(SYS_EXIT, 0, 0, 0); }

asm(".text; .globl _start; _start: call drive");
